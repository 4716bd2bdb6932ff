"""Where conf/, the only copy of the defaults, lies."""

from pathlib import Path

_IN_WHEEL = Path(__file__).parent / "conf"
CONF = _IN_WHEEL if _IN_WHEEL.is_dir() else Path(__file__).parents[2] / "conf"
