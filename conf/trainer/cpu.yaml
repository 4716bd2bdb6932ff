accelerator: cpu
threads: null # null: every core; the result is the same for any number. recipe=standard: torch's, and null is 1
checkpoint_seconds: 10 # the most work that kill -9 can cost

# Any other key goes to Lightning's Trainer: those below, or more with +trainer.KEY=VALUE.
# One that the recipe cannot honour is refused; see docs/lightning.md.
devices: null # one device; [1] is the second GPU
max_time: null # seconds, or DD:HH:MM:SS
# For recipe=standard:
max_epochs: null # null is 1000, unless max_steps or max_time is set
max_steps: null
gradient_clip_val: null
accumulate_grad_batches: null
check_val_every_n_epoch: null
