# @package _global_
# One rigid-body orbit with noisy training data: the three networks at the system's sizes.
defaults:
  - override /system: rigid_body
  - override /recipe: paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: locsymp,symlocsymp,vpnn
      data.noise: 0,1e-5,1e-4,1e-3,1e-2
      seed: range(100)
