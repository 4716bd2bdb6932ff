seed: 0
backend: auto
precision: null
report: null
model:
  name: auto
  K: null
  m: null
  activation: null
  reversor: null
system:
  name: file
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
  path: a.csv
  time: null
  tau: null
  state: null
  group: null
  vectors: null
  angles: null
  angle_unit: null
  windows: null
  max_gap: null
  bad_times: refuse
  validation: 0.2
  separator: null
  decimal: null
  encoding: null
  header: null
  sheet: null
  time_axis: null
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
