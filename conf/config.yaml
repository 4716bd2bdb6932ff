defaults:
  - hydra/locsymp
  - _self_
  - model: auto
  - system: rigid_body
  - recipe: auto
  - trainer: cpu
  - callbacks: none
  - logger: tensorboard
  - experiment: null

seed: 0 # fixes the initial weights and the noise
backend: auto # auto, compiled or torch
precision: null # 64 or 32; null is 64, but 32 under recipe=paper
start: null # a model file or run folder whose weights training goes on from
objective: null # the metric that a job returns to a sweeper, or a list of them; null is val_loss
report: null # draw figures and report.html; null is true, but in a sweep only for the first seed
