# null: the value that the system declares under recipe=paper, and one that suits the data under recipe=auto.
name: gsympnet
K: null # pairs of Up and Low gradient modules
m: null # neurons in a module
activation: null
