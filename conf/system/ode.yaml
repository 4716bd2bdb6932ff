# @package _global_
# What every system of equations starts from; see docs/systems.md. Functions are named as module.function.
system:
  name: ode
  field: null # the function that gives dy/dt from y
  map: null # in its place, the function that gives the next y; needs data.tau=1
  section: null # the field's period in its argument t, which is then one step; needs data.tau=1
  parameters: {} # passed by name to each function that asks for them
  invariants: {} # name: function of y
  vectorized: false # whether the field and the invariants also take states as columns (n, k)
  names: y # one for each variable, or a letter to number
  geometry: plane # how orbits are drawn: plane, sphere, torus or grid
  paper: # the values of recipe=paper
    epochs: 200000
    learning_rate: 1e-2
    final_learning_rate: 1e-6
    activation: sigmoid
    m: 16
    K: {locsymp: 2, symlocsymp: 1}

data:
  sampling: null # trajectory, orbits or scattered; null is orbits if their number is set, else trajectory if there is a start
  start: null # the first state of the trajectory
  orbits: null # how many trajectories share the training pairs
  region: null # where scattered states and the starts of orbits lie: a [low, high] for each variable, sphere or normal
  tau: 0.1 # the step, or a range [low, high] to draw steps from
  N: 120 # training pairs
  M: 40 # validation pairs
  noise: 0 # states are moved by up to this much in each variable; under recipe=paper only for training
  order: null # the variables as the network sees them, such as [1,0,3,2]
  seed: 0 # fixes scattered states and drawn steps
  angles: [] # variables of period 2 pi
  vectors: [] # groups of variables that share a scale
  inputs: null # name: [low, high] of a parameter that each trajectory draws, or name: a function of the time
  hold: null # the inputs that keep their value until the next sample, or true or false for all; null decides by the data
  period: null # the time after which the field repeats in its argument t
  positions_only: null # true hides the second half of the variables, which are the velocities of the first

evaluation:
  starts: null # states to predict from; null is the first validation state
  time: 1000 # how far to predict
  steps: null # the same as a number of steps, which then replaces the time
