defaults:
  - _self_
  - model: auto
  - system: rigid_body
  - recipe: auto
  - trainer: cpu
  - experiment: null
  - override hydra/launcher: joblib

seed: 0 # fixes the initial weights and the noise
backend: auto # auto, compiled or torch
precision: null # 64 or 32; null is 64, but 32 under recipe=paper
report: null # draw figures and report.html; null is true, but in a sweep only for the first seed

hydra:
  run:
    dir: outputs/${now:%Y-%m-%d_%H-%M-%S}_${system.name}_${unique:}
  sweep:
    dir: outputs/${now:%Y-%m-%d_%H-%M-%S}_${system.name}_sweep_${unique:}
