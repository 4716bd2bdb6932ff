# @package _global_
# A quasi-periodic orbit of a charged particle in the plane.
defaults:
  - ode

system:
  name: charged_particle
  field: locsymp.systems.charged_particle.field
  vectorized: true
  invariants:
    energy: locsymp.systems.charged_particle.energy
  names: [y1, y2, p1, p2]
  paper:
    epochs: 1000000
    m: 64
    K: {locsymp: 2, symlocsymp: 2}

data:
  sampling: trajectory
  start: [0.1, 1, 1.1, 0.5]
  region: [[-1.5, 1.5], [-1.5, 1.5], [-1.3, 1.3], [-1.3, 1.3]]
  tau: 0.2
  N: 200
  M: 100
