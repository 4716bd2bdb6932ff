"""The Lightning modules, the recipes, and the one training path that the command and `fit` share."""

from locsymp.moved import keep_old_names

keep_old_names(__name__)
