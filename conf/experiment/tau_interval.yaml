# @package _global_
# Five steps, with training data from [0, 12] and validation data from [12, 16].
defaults:
  - override /system: rigid_body
  - override /recipe: paper

data:
  N: ${steps_in:12,${data.tau}}
  M: ${steps_in:4,${data.tau}}

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: symlocsymp
      data.tau: 0.01,0.05,0.1,0.5,1
      seed: range(100)
