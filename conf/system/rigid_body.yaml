# @package _global_
# One periodic orbit of the free rigid body.
defaults:
  - ode

system:
  name: rigid_body
  field: locsymp.systems.rigid_body.field
  vectorized: true
  parameters:
    inertia: [2, 1, 0.6666666666666666]
  invariants:
    energy: locsymp.systems.rigid_body.energy
    momentum: locsymp.systems.rigid_body.squared_momentum
  geometry: sphere

data:
  sampling: trajectory
  start: [0.4535961214255773, 0, 0.8912073600614354] # cos 1.1, 0, sin 1.1
  region: sphere
