# @package _global_
# Optuna looks for the rate and the width that give the lowest validation loss. Needs the extra [optuna].
defaults:
  - override /model: symlocsymp
  - override /recipe: paper
  - override /hydra/sweeper: optuna

objective: val_loss

recipe:
  epochs: 20000

hydra:
  mode: MULTIRUN
  sweeper:
    direction: minimize
    n_trials: 20
    n_jobs: 2 # trials at a time
    max_failure_rate: 1 # a trial whose loss turns NaN does not end the study
    sampler:
      seed: 0 # the same trials each time, so that a stopped study resumes
    params:
      recipe.learning_rate: tag(log, interval(1e-3, 1e-1))
      model.m: choice(8, 16, 32)
