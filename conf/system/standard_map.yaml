# @package _global_
# Chirikov's standard map, below the kick at which its last rotational curves break.
defaults:
  - ode

system:
  name: standard_map
  map: locsymp.systems.standard_map.step
  vectorized: true
  parameters:
    K: 0.7 # the strength of the kick
  names: [theta, p]

data:
  sampling: orbits
  start: [3.141592653589793, 2.4]
  orbits: 20
  region: [[0, 6.283185307179586], [-3.141592653589793, 3.141592653589793]]
  angles: [theta]
  tau: 1
  N: 1000
  M: 400

evaluation:
  starts: locsymp.systems.standard_map.section_states
