# @package _global_
# The charged particle over depth and width.
defaults:
  - override /system: charged_particle
  - override /recipe: paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: symlocsymp
      model.K: 1,2,3
      model.m: 32,64,128
      seed: range(20)
