model_checkpoint:
  _target_: lightning.pytorch.callbacks.ModelCheckpoint
  monitor: val_loss
  save_top_k: 1
  dirpath: null # null: checkpoints/ in the run's folder
