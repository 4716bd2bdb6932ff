"""From a command line to run folders: composing settings, one run, and sweeps of many."""
