# @package _global_
# Advection: both networks, and linear regression, which no seed changes.
defaults:
  - override /system: advection
  - override /recipe: paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: locsymp,symlocsymp,regression
      seed: range(10)
      seed if model=regression: 0
