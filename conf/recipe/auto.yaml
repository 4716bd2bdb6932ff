# Candidates are trained in three stages and judged by their rollouts; see docs/training.md.
name: auto
seconds: null # a time budget; the result then depends on the machine
candidates: 1 # how many to train at least, of each architecture
restarts: 3 # how many more, while none passes
optimiser: auto # levenberg_marquardt, adam, or auto: the former up to 2,500 weights
decay: 1 # weight decay, as a multiple of the mean squared residual

# A stage runs at most its iterations, in each of its rounds; 0 turns it off.
fit: # the errors after one step
  iterations: 800
smooth: # the errors of stretches of trajectory, with the noise in the states estimated too
  iterations: 40
  memory: [5, 100] # a round for each: over about how many steps errors count together
tether: # long rollouts from perturbed states must stay on the surfaces that the data lie on
  iterations: 10
  horizons: [128, 256, 512, 1024, 1024, 2048, 2048, 4096, 2048, 2048] # a round for each, in steps
  strength: 10
adam: # in place of the stages, for large networks
  epochs: 20000
  learning_rate: 1e-2
  final_learning_rate: 1e-4
