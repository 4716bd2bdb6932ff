# null: the value that the system declares under recipe=paper, and one that suits the data under recipe=auto.
name: oblique
K: null # rounds of n + 1 shears along learned directions
m: null # neurons in a shear
activation: null # sigmoid, swish, tanh or linear
reversor: null # signs that reverse time, such as [1,-1,-1,1]
