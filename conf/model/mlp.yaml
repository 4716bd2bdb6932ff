# A baseline that preserves nothing: y + h f(y).
name: mlp
l: 2 # hidden layers
m: null # neurons in a hidden layer
activation: null
