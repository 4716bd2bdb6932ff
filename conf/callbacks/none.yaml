# No callbacks beyond the checkpoint and the progress bar.
