"""Whether the parts of a model file fit together. A checksum shows damage, but not a faulty writer."""

import math
from typing import Any

import numpy as np


def check(about: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    """Raises ValueError or the like, and before any network is built, which may take long."""
    names, settings, steps = about["names"], about["settings"], about["steps"]
    n, inputs, time = len(names), about.get("inputs", []), about.get("time")
    labels = [*names, about["time_name"], *(each[0] for each in inputs)]
    landmarks = arrays["landmarks"] if steps else np.zeros((1, n))
    theta, uncertainty = arrays.get("network.theta", np.array(0)), arrays.get("uncertainty")
    drives = len(inputs) + bool(about.get("period") or time)
    holds = {
        "names": isinstance(names, list) and _are_text(labels) and len(set(names)) == n == settings["n"],
        "offset": _are_finite(arrays["offset"], (n,)),
        "scale": _are_positive(arrays["scale"], (n,)),
        "time_scale": _are_positive(about["time_scale"]),
        "tau": about["tau"] is None or _are_positive(about["tau"]),
        "steps": steps is None or (_are_finite(steps, (2,)) and 0 <= steps[0] <= steps[1]),
        "angles": all(type(i) is int and 0 <= i < n and _are_positive(turn) for i, turn in about["angles"]),
        "landmarks": landmarks.size and _are_finite(landmarks, (len(landmarks), n)),
        "noise": arrays.get("noise", arrays["scale"]).shape == (n,),
        "uncertainty": uncertainty is None or uncertainty.shape[:-1] == theta.shape != (),
        "inputs": all(_are_finite(each[1:3], (2,)) for each in inputs)
        and ("plan" not in settings or settings["drives"] == drives),
        "period": about.get("period") is None or _are_positive(about["period"]),
        "time": time is None or (_are_finite(time, (2,)) and time[1] > 0),
        "settings": "class" in about or _has_weights_for(settings, arrays),
    }
    for entry in (entry for entry, is_sound in holds.items() if not is_sound):
        raise ValueError(f"its entry {entry!r} is impossible, or does not match the rest")


def _has_weights_for(settings: dict[str, Any], arrays: dict[str, np.ndarray]) -> bool:
    """Each layer has an array at least, and each neuron a weight for half of the columns that it sees."""
    sizes = [each.size for name, each in arrays.items() if name.startswith("network.")]
    layers = math.prod(int(settings.get(key, 1)) for key in ("K", "L", "l", "sublayers"))
    columns = settings["n"] + settings.get("conditions", 0)
    return "plan" in settings or (
        layers <= len(sizes) and columns * int(settings.get("m", 1)) <= 2 * sum(sizes)
    )


def _are_text(values: list[Any]) -> bool:
    return all(isinstance(each, str) for each in values)


def _are_finite(values: Any, shape: tuple[int, ...] = ()) -> bool:
    array = np.asarray(values)
    return array.shape == shape and array.dtype.kind in "if" and bool(np.isfinite(array).all())


def _are_positive(values: Any, shape: tuple[int, ...] = ()) -> bool:
    return _are_finite(values, shape) and bool(np.all(np.asarray(values) > 0))
