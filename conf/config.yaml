defaults:
  - _self_
  - model: auto
  - system: rigid_body
  - recipe: auto
  - trainer: cpu

seed: 0 # fixes the initial weights and the noise
backend: auto # auto, compiled or torch
precision: null # 64 or 32; null is 64, but 32 under recipe=paper
