# @package _global_
# One swinging orbit of the pendulum: a Hamiltonian system, for the SympNets.
defaults:
  - ode

system:
  name: pendulum
  field: locsymp.systems.pendulum.field
  vectorized: true
  invariants:
    energy: locsymp.systems.pendulum.energy
  names: [q, p]
  paper:
    epochs: 20000

data:
  sampling: trajectory
  start: [1, 0]
  region: [[-1.5, 1.5], [-1.4, 1.4]]
