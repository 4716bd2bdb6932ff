# Hydra's submitit launcher, set up for workers that take job after job; see docs/sweeps.md.
defaults:
  - submitit_slurm

array_parallelism: 64 # workers
cpus_per_task: 1
timeout_min: 60
max_num_timeout: 100 # a worker that runs out of time is queued again, and resumes its job
