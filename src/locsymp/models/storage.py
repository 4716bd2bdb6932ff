"""Reading model files, which `Flow.save` writes."""

import copy
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
import torch
from torch import nn

from locsymp.data.coverage import Coverage
from locsymp.data.scaling import Scaling
from locsymp.errors import InputError
from locsymp.models.composition import COMPOSITIONS, Composition
from locsymp.models.consistency import check
from locsymp.models.drive import Drive, Input
from locsymp.models.model import Model
from locsymp.networks.catalogue import build
from locsymp.networks.custom import CustomNetwork
from locsymp.networks.saving import Contents

FORMAT_VERSION = 4

_SIGNS_OF_DAMAGE = (
    safetensors.SafetensorError,
    ArithmeticError,
    AttributeError,
    LookupError,
    TypeError,
    ValueError,
    RuntimeError,
)

OwnNetwork = nn.Module | type[nn.Module] | None


class NeedsItsClass(InputError):
    """The file holds a network of the user's own."""


def load(path: str | os.PathLike[str], network: OwnNetwork = None) -> Model:
    """Read a model file, or the one in a run's folder. The model computes in float64, in the user's units.

    A file never names code to run, so for a network of your own, `network` is its class or an instance.
    """
    return decode(read_file(path), path, network)


def read_file(path: str | os.PathLike[str]) -> bytes:
    path = Path(path) / "model.safetensors" if Path(path).is_dir() else Path(path)
    if not path.is_file():
        raise InputError(
            f"There is no model file {path}. Give the model.safetensors of a run, or the run's folder."
        )
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from error


def encode(model: Model) -> bytes:
    return model._contents().encoded()


def decode(content: bytes, source: object, network: OwnNetwork = None) -> Model:
    """The model that `encode` wrote. `source` says in an error where `content` came from."""
    try:
        arrays = safetensors.numpy.load(content)
        # safetensors gives the metadata only of files. Its header is JSON, after 8 bytes of length.
        header = json.loads(content[8 : 8 + int.from_bytes(content[:8], "little")])
        about = json.loads(header.get("__metadata__", {})["locsymp"])
        if about["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{source} has format version {about['format_version']}, which is newer than this locsymp "
                f"reads ({FORMAT_VERSION}). Upgrade locsymp."
            )
        if about.pop("sha256") != Contents(about, arrays).digest():
            raise ValueError("its checksum does not match")
        return _assemble(about, arrays, source, network)
    except InputError:
        raise
    except _SIGNS_OF_DAMAGE as error:
        cause = f"it has no entry {error}" if isinstance(error, KeyError) else error
        raise InputError(
            f"{source} is damaged or is not a locsymp model ({cause}). "
            "Copy it again, or save the model again."
        ) from error


def snapshot(model: Model) -> Model:
    """A copy as `load` would give it: frozen, in float64 and on the CPU."""
    network = model.network
    return decode(encode(model), "The model", network.module if isinstance(network, CustomNetwork) else None)


def _assemble(about: dict[str, Any], arrays: dict[str, np.ndarray], source: object, own: OwnNetwork) -> Model:
    check(about, arrays)
    weights = {
        name.removeprefix("network."): torch.tensor(array)
        for name, array in arrays.items()
        if name.startswith("network.")
    }
    if about["network"] == CustomNetwork.name:
        network: Any = _custom(about, weights, source, own)
    elif own is not None:
        raise InputError(f"{source} holds locsymp's own {about['network']}. Leave network out.")
    else:
        name, settings = about["network"], about["settings"]
        network = COMPOSITIONS[name](**settings) if name in COMPOSITIONS else build(name, settings)
        network.load_state_dict(weights)
    angles = dict(about["angles"])
    scaling = Scaling(arrays["offset"], arrays["scale"], about["time_scale"])
    coverage = Coverage(arrays["landmarks"], tuple(about["steps"]), tuple(angles)) if about["steps"] else None
    drive = Drive(tuple(Input(*each) for each in about.get("inputs", ())), about.get("period"))
    drive = drive._replace(time=tuple(about["time"])) if about.get("time") else drive
    if (
        "inputs" in about
        and not isinstance(network, Composition)
        and network.conditions != drive.condition_count
    ):
        raise ValueError("its network does not match its inputs")
    described = about["tau"], about["names"], about["time_name"], angles, coverage
    model = Model(network, scaling, *described, drive, about.get("positions_only", False))
    model.noise, model.uncertainty = arrays.get("noise"), arrays.get("uncertainty")
    model.metrics = dict(about.get("metrics", {}))
    return model.requires_grad_(False).eval()


def _custom(about: dict[str, Any], weights: dict[str, Any], source: object, own: OwnNetwork) -> CustomNetwork:
    name, settings = about["class"], about["settings"]
    if own is None:
        raise NeedsItsClass(
            f"{source} holds a network of your own, {name}, and locsymp imports nothing that a file names. "
            f"Hand in its class or an instance, as in locsymp.load(path, network={name})."
        )
    try:
        with torch.random.fork_rng(devices=[]):
            module = copy.deepcopy(own) if isinstance(own, nn.Module) else own(**settings)
        network = CustomNetwork(module.to("cpu", torch.float64), settings["n"], settings)
        network.load_state_dict(weights)
    except Exception as error:  # the user's constructor may raise anything
        raise InputError(
            f"The network given does not fit {source}, which holds a {name} with {settings} "
            f"({' '.join(str(error).split())}). Hand in an instance like the one that was trained."
        ) from error
    return network
