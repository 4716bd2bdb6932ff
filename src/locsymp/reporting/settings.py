"""Settings as dotted keys with values as they are typed."""

import json
import math
from collections.abc import Mapping
from typing import Any


def flatten(config: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """
    >>> flatten({"seed": 0, "model": {"K": 1}})
    {'seed': 0, 'model.K': 1}
    """
    flat: dict[str, Any] = {}
    for key, value in config.items():
        is_branch = isinstance(value, Mapping) and value
        flat |= flatten(value, f"{prefix}{key}.") if is_branch else {f"{prefix}{key}": value}
    return flat


def canonical(value: Any) -> Any:
    """`value` as strict JSON holds it, with 2e5 and 200000 alike.

    >>> canonical({"epochs": 2e5, 0: [0.5, float("inf")]})
    {'epochs': 200000, '0': [0.5, 'inf']}
    """
    if isinstance(value, Mapping):
        return {str(key): canonical(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [canonical(each) for each in value]
    if isinstance(value, float) and math.isfinite(value):
        return int(value) if value.is_integer() and abs(value) < 2**53 else value
    return value if isinstance(value, str | int | None) else str(value)


def shown(value: Any) -> str:
    """
    >>> shown(None), shown(2e5), shown(["x", 1])
    ('null', '200000', '[x,1]')
    """
    if isinstance(value, list):
        return f"[{','.join(map(shown, value))}]"
    return value if isinstance(value, str) else json.dumps(canonical(value))
