# Lightning's plain loop; trainer.max_epochs sets its length. See docs/lightning.md.
name: standard
batch_size: null # null: all the pairs at once
optimizer: # any torch optimiser; add arguments as in +recipe.optimizer.weight_decay=1e-4
  _target_: torch.optim.Adam
  lr: 1e-2
scheduler: # such as torch.optim.lr_scheduler.ExponentialLR with +recipe.scheduler.gamma=0.99
  _target_: null
interval: epoch # the scheduler steps after each epoch, or each step
