# @package _global_
# The whole rigid body over depth and width.
defaults:
  - override /system: rigid_body_whole
  - override /recipe: paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: locsymp,symlocsymp
      model.K: 1,2,3
      model.K if model=locsymp: 2,3,4
      model.m: 16,32,64,128
      seed: range(10)
