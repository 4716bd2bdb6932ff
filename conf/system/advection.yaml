# @package _global_
# The advection equation on a periodic grid: learnt from random states, tested on a travelling wave.
defaults:
  - ode

system:
  name: advection
  field: locsymp.systems.advection.field
  vectorized: true
  parameters:
    n: 35 # grid points
    c: 1 # wave speed
  invariants:
    energy: locsymp.systems.advection.energy
  names: u
  geometry: grid
  paper:
    epochs: 20000
    learning_rate: 1e-3
    final_learning_rate: 1e-3
    activation: linear
    m: ${system.parameters.n}

data:
  sampling: scattered
  start: locsymp.systems.advection.wave
  region: normal
  tau: 0.01
  N: 60
  M: 20

evaluation:
  starts: locsymp.systems.advection.wave
  time: 4
