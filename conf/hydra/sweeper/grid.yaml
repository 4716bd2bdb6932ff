_target_: hydra_plugins.locsymp_sweeps.GridSweeper
params: null # axes, as in conf/experiment/
