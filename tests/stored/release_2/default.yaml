seed: 0
backend: auto
precision: null
start: null
objective: null
report: null
model:
  name: auto
  terms: null
  pairs: null
  friction: null
  density: null
  K: null
  m: null
  activation: null
  reversor: null
system:
  name: rigid_body
  field: locsymp.systems.rigid_body.field
  map: null
  section: null
  parameters:
    inertia:
    - 2
    - 1
    - 0.6666666666666666
  invariants:
    energy: locsymp.systems.rigid_body.energy
    momentum: locsymp.systems.rigid_body.squared_momentum
  vectorized: true
  names: 'y'
  geometry: sphere
  paper:
    epochs: 200000
    learning_rate: 0.01
    final_learning_rate: 1.0e-06
    activation: sigmoid
    m: 16
    K:
      locsymp: 2
      symlocsymp: 1
data:
  sampling: trajectory
  start:
  - 0.4535961214255773
  - 0
  - 0.8912073600614354
  orbits: null
  region: sphere
  tau: 0.1
  'N': 120
  M: 40
  noise: 0
  order: null
  seed: 0
  angles: []
  vectors: []
  inputs: null
  period: null
  positions_only: null
evaluation:
  starts: null
  time: 1000
  steps: null
recipe:
  name: auto
  seconds: null
  candidates: 1
  restarts: 3
  optimiser: auto
  decay: 1
  fit:
    iterations: 800
  smooth:
    iterations: 40
    memory:
    - 5
    - 100
  tether:
    iterations: 10
    horizons:
    - 128
    - 256
    - 512
    - 1024
    - 1024
    - 2048
    - 2048
    - 4096
    - 2048
    - 2048
    strength: 10
  adam:
    epochs: 20000
    learning_rate: 0.01
    final_learning_rate: 0.0001
trainer:
  accelerator: cpu
  threads: null
  checkpoint_seconds: 10
  devices: null
  max_time: null
  max_epochs: null
  max_steps: null
  gradient_clip_val: null
  accumulate_grad_batches: null
  check_val_every_n_epoch: null
callbacks: {}
logger:
  tensorboard:
    _target_: locsymp.runs.board.Board
