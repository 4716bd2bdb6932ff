"""The neural architectures, as torch modules."""

from locsymp.moved import keep_old_names

keep_old_names(__name__)
