# null: the value that the system declares under recipe=paper, and one that suits the data under recipe=auto.
name: lasympnet
K: null # pairs of Up and Low activation modules
sublayers: 2 # triangular factors in each linear module
activation: null
