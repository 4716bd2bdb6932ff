# @package _global_
# locsymp's choices for Hydra. In config.yaml itself they would win over those of an experiment.
defaults:
  - override /hydra/sweeper: grid
  - override /hydra/launcher: workers
  - override /hydra/job_logging: locsymp
  - override /hydra/help: locsymp

hydra:
  run:
    dir: outputs/${now:%Y-%m-%d_%H-%M-%S}_${system.name}_${unique:}
  sweep:
    dir: outputs/${now:%Y-%m-%d_%H-%M-%S}_${system.name}_sweep_${unique:}
    subdir: ${by_settings:${hydra.job.num}} # named by what sets the job apart; by number under other launchers
  callbacks:
    locsymp:
      _target_: locsymp.runs.hooks.Hooks
