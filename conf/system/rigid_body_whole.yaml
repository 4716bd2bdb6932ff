# @package _global_
# The free rigid body on the whole unit sphere, tested on 12 orbits.
defaults:
  - rigid_body

system:
  name: rigid_body_whole
  paper:
    epochs: 1000000
    m: 32

data:
  sampling: scattered
  N: 300
  M: 100

evaluation:
  starts: locsymp.systems.rigid_body.twelve_states
