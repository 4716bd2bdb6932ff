# @package _global_
# Ten steps with N fixed, on the whole sphere.
defaults:
  - override /system: rigid_body_whole
  - override /recipe: paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: symlocsymp
      data.tau: 0.01,0.02,0.05,0.08,0.1,0.2,0.4,0.5,0.8,1
      seed: range(10)
