# @package _global_
# One rigid-body orbit: the three networks over depth and width.
defaults:
  - override /system: rigid_body
  - override /recipe: paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: locsymp,symlocsymp,vpnn
      model.K: 1,2,3
      model.l: 1,2,3
      model.m: 16,32,64
      seed: range(100)
