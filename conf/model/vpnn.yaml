# null: the value that the system declares under recipe=paper, and one that suits the data under recipe=auto.
name: vpnn
L: 8 # alternating Up and Low modules
l: 1 # hidden layers in a module
m: null # neurons in a hidden layer
s: null # variables that Up moves; null is n // 2
activation: null
