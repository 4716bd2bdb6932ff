accelerator: gpu
threads: null # null: every core; the result is the same for any number
checkpoint_seconds: 10 # the most work that kill -9 can cost
