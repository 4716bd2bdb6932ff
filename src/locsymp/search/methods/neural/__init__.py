"""Neural networks as a method of the search, from the outside in.

method         whether networks are worth their time, and what they offer
study          which networks train, in what order and for how long
trial          one network on its way through its rounds
journal        the names under which a checkpoint keeps each trial's progress
stages         the rounds: fit, smooth and tether, or Adam
problem        one network's least-squares problem: starting weights, prior and data
steps, tether  the two kinds of residual
architectures  which networks to try, and at which sizes
"""
