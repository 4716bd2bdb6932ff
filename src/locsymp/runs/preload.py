"""Run by the fork server only: imports once what every worker needs, and they inherit it."""

import gc

# Imports make many objects and no garbage. Looking for some takes a fifth of their time, and would
# later touch, and so copy, every page that the workers share.
gc.disable()
try:
    import hydra_plugins.hydra_joblib_launcher._core  # noqa: F401

    import locsymp.runs.execute
    import locsymp.runs.worker  # noqa: F401
finally:
    gc.freeze()
    gc.enable()
