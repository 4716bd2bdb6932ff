_target_: hydra_plugins.locsymp_sweeps.WorkerLauncher
n_jobs: -1 # workers; -1 is one for each GPU under trainer=gpu, and else fills the cores
