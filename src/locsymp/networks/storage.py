"""Model files: safetensors, with one JSON document as metadata and no pickle."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
import torch

from locsymp.atomic import replacing
from locsymp.data.coverage import Coverage
from locsymp.data.scaling import Scaling
from locsymp.errors import InputError
from locsymp.networks.catalogue import build
from locsymp.networks.model import Model

FORMAT_VERSION = 1


def save(flow: Any, path: str | os.PathLike[str]) -> None:
    model = flow if isinstance(flow, Model) else Model(flow, tau=flow.tau)
    arrays = {
        f"network.{name}": value.double().numpy(force=True)
        for name, value in model.network.state_dict().items()
    }
    arrays |= {"offset": model.scaling.offset, "scale": model.scaling.scale}
    if model.coverage:
        arrays["landmarks"] = model.coverage.landmarks
    arrays = {name: np.ascontiguousarray(array) for name, array in arrays.items()}
    about = {
        "format_version": FORMAT_VERSION,
        "network": model.network.name,
        "settings": model.network.settings,
        "time_scale": model.scaling.time_scale,
        "tau": model.tau,
        "names": model.names,
        "time_name": model.time_name,
        "angles": sorted(model.angles.items()),
        "steps": model.coverage.steps if model.coverage else None,
    }
    metadata = {"locsymp": json.dumps(about | {"sha256": _digest(about, arrays)})}
    with replacing(path) as draft:
        draft.write_bytes(safetensors.numpy.save(arrays, metadata))


def load(path: str | os.PathLike[str]) -> Model:
    """Read a model file, or the one in a run's folder. The model computes in float64, in the user's units."""
    path = Path(path) / "model.safetensors" if Path(path).is_dir() else Path(path)
    if not path.is_file():
        raise InputError(
            f"There is no model file {path}. Give the model.safetensors of a run, or the run's folder."
        )
    try:
        with safetensors.safe_open(path, "numpy") as file:
            about = json.loads((file.metadata() or {})["locsymp"])
            arrays = {name: file.get_tensor(name) for name in file.offset_keys()}
        if about["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {about['format_version']}, which is newer than this locsymp "
                f"reads ({FORMAT_VERSION}). Upgrade locsymp."
            )
        if about.pop("sha256") != _digest(about, arrays):
            raise ValueError("its checksum does not match")
        return _assemble(about, arrays)
    except InputError:
        raise
    except (safetensors.SafetensorError, OSError, KeyError, TypeError, ValueError, RuntimeError) as error:
        cause = f"it has no entry {error}" if isinstance(error, KeyError) else error
        raise InputError(
            f"{path} is damaged or is not a locsymp model ({cause}). Copy it again, or save the model again."
        ) from error


def _assemble(about: dict[str, Any], arrays: dict[str, np.ndarray]) -> Model:
    network = build(about["network"], about["settings"])
    network.load_state_dict({name: torch.tensor(arrays[f"network.{name}"]) for name in network.state_dict()})
    angles = dict(about["angles"])
    scaling = Scaling(arrays["offset"], arrays["scale"], about["time_scale"])
    coverage = Coverage(arrays["landmarks"], tuple(about["steps"]), tuple(angles)) if about["steps"] else None
    model = Model(network, scaling, about["tau"], about["names"], about["time_name"], angles, coverage)
    return model.requires_grad_(False)


def _digest(about: dict[str, Any], arrays: dict[str, np.ndarray]) -> str:
    parts = [json.dumps(about, sort_keys=True).encode(), *(arrays[name].tobytes() for name in sorted(arrays))]
    return hashlib.sha256(b"".join(parts)).hexdigest()
