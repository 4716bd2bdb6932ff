# Hydra's default, but locsymp's own lines go only to the file: the terminal gets them as a table.
defaults:
  - default

loggers:
  locsymp:
    handlers: [file]
    propagate: false
