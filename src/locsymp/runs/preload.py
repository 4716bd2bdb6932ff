"""Importing this imports all that a run needs, which takes seconds, as quickly as can be."""

import gc

# Imports make many objects and no garbage. Looking for some takes a fifth of their time, and would
# later touch, and so copy, every page that a sweep's workers share.
gc.disable()
try:
    from locsymp.runs.execute import Run
finally:
    gc.freeze()
    gc.enable()

__all__ = ["Run"]
