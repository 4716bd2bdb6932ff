early_stopping:
  _target_: lightning.pytorch.callbacks.EarlyStopping
  monitor: val_loss
  patience: 100 # epochs, or blocks under recipe=paper and recipe=auto
  min_delta: 0
