app_name: locsymp train
header: Train a network, or a sweep of them, then evaluate and report.
footer: |-
  hydra.run.dir=FOLDER (for a sweep, hydra.sweep.dir) chooses the folder, and resumes what is in it.
  --cfg job prints the settings, -m sweeps, and --hydra-help lists all flags.
template: |-
  usage: ${hydra.help.app_name} [-m] [key=value ...]

  ${hydra.help.header}

  choices:
  $APP_CONFIG_GROUPS
  examples:
    locsymp train model=symlocsymp system=rigid_body
    locsymp train system=file data.path=orbit.csv data.time=t 'data.state=[x,y,z]'
    locsymp train -m model.K=1,2 data.noise=0,1e-3 'seed=range(5)'
    locsymp train experiment=noise 'seed=range(3)'

  ${hydra.help.footer}
