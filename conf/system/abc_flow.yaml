# @package _global_
# The Arnold-Beltrami-Childress flow on the torus, where regular and chaotic orbits lie side by side.
defaults:
  - ode

system:
  name: abc_flow
  field: locsymp.systems.abc_flow.field
  vectorized: true
  parameters:
    A: 1.7320508075688772 # the root of 3
    B: 1.4142135623730951 # the root of 2
    C: 1
  names: [x, y, z]
  geometry: torus

data:
  sampling: scattered
  start: [3.2, 0.5, 0]
  region: [[0, 6.283185307179586], [0, 6.283185307179586], [0, 6.283185307179586]]
  angles: [x, y, z]
  N: 600
  M: 200

evaluation:
  starts: locsymp.systems.abc_flow.section_states
