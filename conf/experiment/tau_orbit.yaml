# @package _global_
# Ten steps with N fixed, on one orbit. Predictions have equally many steps, so their times differ.
defaults:
  - override /system: rigid_body
  - override /recipe: paper

evaluation:
  steps: 10000

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: symlocsymp
      data.tau: 0.01,0.02,0.05,0.08,0.1,0.2,0.4,0.5,0.8,1
      seed: range(100)
