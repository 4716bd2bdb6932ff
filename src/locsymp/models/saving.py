"""What a trained model adds to its network's file."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np

from locsymp.networks.saving import Contents

if TYPE_CHECKING:
    from locsymp.models.model import Model


def contents(model: "Model") -> Contents:
    about, arrays = model.network._contents()
    arrays |= {"offset": model.scaling.offset, "scale": model.scaling.scale}
    if model.coverage:
        arrays["landmarks"] = model.coverage.landmarks
    if model.noise is not None:
        arrays["noise"] = model.noise
    if model.uncertainty is not None:
        arrays["uncertainty"] = np.asarray(model.uncertainty, float)
    about |= {
        "time_scale": model.scaling.time_scale,
        "tau": model.tau,
        "names": model.names,
        "time_name": model.time_name,
        "angles": sorted(model.angles.items()),
        "steps": model.coverage.steps if model.coverage else None,
        "metrics": _lasting(model.metrics),
    }
    if model.positions_only:
        about |= {"format_version": max(about["format_version"], 3), "positions_only": True}
    if about["format_version"] == 4:
        about |= model.drive._asdict()
    return Contents(about, arrays)


def _lasting(metrics: dict[str, Any]) -> dict[str, Any]:
    """In JSON's types, and without the timings, since a seed must give the same file."""
    kept = {name: value for name, value in metrics.items() if not str(name).endswith("seconds")}
    return json.loads(json.dumps(kept, default=lambda each: getattr(each, "tolist", each.__str__)()))
