# null: the value that the system declares under recipe=paper, and one that suits the data under recipe=auto.
name: locsymp
K: null # rounds of Up and Low modules over all pairs of neighbouring variables
m: null # neurons in a module
activation: null # sigmoid, swish, tanh or linear
