"""The network that training starts from: a new one, or a copy of a trained one."""

import os
from typing import Any

import torch
from torch import nn

from locsymp.backends.targets import factory, made
from locsymp.backends.trainee import backend_name, refuse_varying_steps, scaling_for
from locsymp.data.dataset import Dataset
from locsymp.data.scaling import Scaling
from locsymp.data.velocities import completed
from locsymp.errors import InputError
from locsymp.models.composition import COMPOSITIONS
from locsymp.models.model import Model
from locsymp.models.storage import load, snapshot
from locsymp.networks.catalogue import build, settings_of
from locsymp.networks.custom import CustomNetwork
from locsymp.networks.network import Network

OF_FORMULAS = ("terms", "pairs", "friction", "density")  # keys under model
MOST_WEIGHTS = 20_000_000
MOST_MODULES = 40_000


def network_for(
    name: str, defaults: dict[str, Any], config: dict[str, Any], data: Dataset, seed: int
) -> tuple[Network, Scaling]:
    """The network and units of `start`; or else a new network `name`, with `defaults` for null settings."""
    if start := starting_model(config, data):
        network, scaling = start.network.requires_grad_(), start.scaling
    else:
        is_custom = name == CustomNetwork.name
        network = (
            custom_network(config, data, seed) if is_custom else _ours(name, defaults, config, data, seed)
        )
        scaling = scaling_for(network, data)
    backend_name(network, config)
    refuse_varying_steps(network, data)
    return network, scaling


def papers_network(config: dict[str, Any], data: Dataset) -> tuple[Network, Scaling]:
    """At the sizes that the system declares."""
    paper = config["system"]["paper"]
    name = "symlocsymp" if config["model"]["name"] == "auto" else config["model"]["name"]
    defaults = {"K": paper["K"].get(name), "m": paper["m"], "activation": paper["activation"]}
    return network_for(name, defaults, config, data, config["seed"])


def custom_network(config: dict[str, Any], data: Dataset, seed: int = 0) -> CustomNetwork:
    node = {key: value for key, value in config["model"].items() if key != "name"} | _of_data(data)
    if config["model"].get("n", data.n) != data.n:
        raise InputError(f"model.n is {config['model']['n']}, but the data have {data.n}. Leave it out.")
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        module = made("model", factory("model", node), nn.Module)
    settings = {key: value for key, value in node.items() if not key.startswith("_")}
    return CustomNetwork(module.double(), data.n, settings)


def own_module(config: dict[str, Any], data: Dataset) -> nn.Module | None:
    """What `load` needs to read a model that was trained with `config`."""
    return custom_network(config, data).module if config["model"]["name"] == CustomNetwork.name else None


def starting_model(config: dict[str, Any], data: Dataset) -> Model | None:
    """A copy of `start`, which is a model, a network, a model file or a run's folder."""
    start = config.get("start")
    if start is None:
        return None
    if isinstance(start, str | os.PathLike):
        model = load(start, own_module(config, data))
    elif isinstance(start, Model | Network):
        model = snapshot(start if isinstance(start, Model) else Model(start))
    else:
        raise InputError(f"start must be a model, its file or a run's folder, but is {start!r}.")
    if data.positions_only and len(data.names) < model.n:
        data = completed(data)
    if model.input_names != data.input_names or model.drive.period != data.period:
        raise InputError(
            f"start has the inputs {list(model.input_names)} and the period {model.drive.period}. "
            "Declare the same with data.inputs and data.period."
        )
    if model.n != data.n:
        raise InputError(f"start has the dimension {model.n}, but the data have {data.n}. Choose another.")
    if model.names != data.names and set(model.names) == set(data.names):
        raise InputError(f"start has its variables in the order {', '.join(model.names)}. Give the data so.")
    if model.angles != data.angles:
        raise InputError(
            f"start has the angles {model.angles} (column: period), but the data have {data.angles}. "
            "Declare the same ones with data.angles."
        )
    its = model.network.settings | {"name": model.network.name}
    for key, value in config["model"].items():
        if value not in (None, "auto", its.get(key)) and not key.startswith("_") and key not in OF_FORMULAS:
            raise InputError(
                f"model.{key} is {value}, but start has {its.get(key)}. Leave model out: start fixes it."
            )
    return model


def _ours(name: str, defaults: dict[str, Any], config: dict[str, Any], data: Dataset, seed: int) -> Network:
    if name in COMPOSITIONS:
        raise InputError(f"model={name} is solved for, and has no weights to begin from. Use recipe=auto.")
    given = {key: value for key, value in config["model"].items() if key != "name" and value is not None}
    given = {key: value for key, value in given.items() if value is not False or key not in OF_FORMULAS}
    usable = {key: value for key, value in defaults.items() if key in settings_of(name) and value is not None}
    settings = usable | given | _of_data(data)
    _refuse_huge(settings)
    return build(name, settings, seed)


def _of_data(data: Dataset) -> dict[str, Any]:
    return {"n": data.n} | ({"angles": sorted(data.angles)} if data.angles else {})


def _refuse_huge(settings: dict[str, Any]) -> None:
    n, K, m, L, l = (size if isinstance(size := settings.get(key), int | float) else 1 for key in "nKmLl")
    modules = 2 * n * K if "K" in settings else L
    weights = modules * m * (n + 1 + m * (l - 1))
    if weights > MOST_WEIGHTS or modules > MOST_MODULES:
        raise InputError(
            f"This network would have about {weights:.2g} weights in {modules:.0f} modules, beyond the "
            f"limit of {MOST_WEIGHTS:.0e} in {MOST_MODULES:,}. Lower model.m, or model.K (model.L for vpnn)."
        )
