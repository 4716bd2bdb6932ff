# null: the value that the system declares under recipe=paper, and one that suits the data under recipe=auto.
name: symlocsymp
K: null # rounds of Up and Low modules over all pairs of neighbouring variables
m: null # neurons in a module
activation: null # sigmoid, swish, tanh or linear
reversor: null # signs that reverse time, such as [1,-1,-1,1]
