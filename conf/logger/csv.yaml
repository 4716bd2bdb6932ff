# csv/version_0/metrics.csv in the run's folder. A resumed run writes the next version.
csv:
  _target_: lightning.pytorch.loggers.CSVLogger
  name: csv
