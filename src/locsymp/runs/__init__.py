"""From a command line to run folders: composing settings, one run, and sweeps of many."""

from locsymp.moved import keep_old_names

keep_old_names(__name__)
