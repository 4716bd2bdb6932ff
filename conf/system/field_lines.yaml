# @package _global_
# Where the field lines of a tokamak pierce one poloidal plane: nested surfaces, and chains of islands.
defaults:
  - ode

system:
  name: field_lines
  field: locsymp.systems.field_lines.field
  section: 6.283185307179586 # one toroidal turn
  vectorized: true
  parameters:
    q_axis: 1.1 # the safety factor
    q_edge: 3.1
    epsilon: 0.002 # the size of the perturbation
    modes: [[2, 1], [3, 2]] # its poloidal and toroidal numbers
  names: [theta, psi]

data:
  sampling: orbits
  start: [0, 0.7]
  orbits: 50
  region: [[0, 6.283185307179586], [0.03, 0.95]]
  angles: [theta]
  tau: 1
  N: 2000
  M: 400

evaluation:
  starts: locsymp.systems.field_lines.section_states
  time: 300
