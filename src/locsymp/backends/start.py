"""The network that training starts from: a new one, or a copy of a trained one."""

import os
from typing import Any

import torch
from torch import nn

from locsymp.backends.columns import orders, reordered
from locsymp.backends.targets import factory, made
from locsymp.backends.trainee import backend_name, refuse_varying_steps, scaling_for
from locsymp.data.dataset import Dataset
from locsymp.data.matching import listed
from locsymp.data.scaling import Scaling
from locsymp.data.velocities import completed
from locsymp.errors import InputError
from locsymp.models.composition import COMPOSITIONS
from locsymp.models.drive import Drive
from locsymp.models.model import Model
from locsymp.models.storage import load, snapshot
from locsymp.networks.catalogue import build, settings_of
from locsymp.networks.custom import CustomNetwork
from locsymp.networks.network import Network

OF_FORMULAS = ("terms", "equations", "constants", "pairs", "friction", "density")  # keys under model
MOST_WEIGHTS = 20_000_000
MOST_MODULES = 40_000


def network_for(
    name: str, defaults: dict[str, Any], config: dict[str, Any], data: Dataset, seed: int
) -> tuple[Network, Scaling, Drive]:
    """The network and units of `start`; or else a new network `name`, with `defaults` for null settings."""
    if start := starting_model(config, data):
        refuse_driven_formulas(start)
        forget_fit(start)
        network, scaling, drive = start.network.requires_grad_(), start.scaling, start.drive
    else:
        is_custom = name == CustomNetwork.name
        network = (
            custom_network(config, data, seed) if is_custom else _ours(name, defaults, config, data, seed)
        )
        scaling, drive = scaling_for(network, data), Drive.of(data)
    backend_name(network, config)
    refuse_varying_steps(network, data)
    return network, scaling, drive


def papers_network(config: dict[str, Any], data: Dataset) -> tuple[Network, Scaling, Drive]:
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


def in_order_of_start(config: dict[str, Any], data: Dataset) -> Dataset:
    start = _copy_of_start(config, data)
    return reordered(data, *orders(data, start.names, start.input_names)) if start else data


def _copy_of_start(config: dict[str, Any], data: Dataset) -> Model | None:
    """`start` is a model, a network, a model file or a run's folder."""
    start = config.get("start")
    if isinstance(start, str | os.PathLike):
        return load(start, own_module(config, data))
    if isinstance(start, Model):
        return snapshot(start)
    if isinstance(start, Network):  # which has no names of its own
        names = data.names if start.n == data.n else ()
        return snapshot(Model(start, names=names, drive=drive_for(start, data)))
    if start is not None:
        raise InputError(f"start must be a model, its file or a run's folder, but is {start!r}.")
    return None


def drive_for(network: Network, data: Dataset) -> Drive:
    drive = Drive.of(data)
    if network.conditions != drive.condition_count:
        raise InputError(
            f"The data give {drive.condition_count} conditions, one for each input and two for a period, but "
            f"the network takes {network.conditions}. Build it with conditions={drive.condition_count}."
        )
    return drive


def refuse_other_drive(model: Model, data: Dataset, subject: str) -> None:
    if len(model.input_names) != len(data.input_names) or model.drive.period != data.period:
        raise InputError(
            f"{subject} has the inputs {list(model.input_names)} and the period {model.drive.period}. "
            "Declare the same with data.inputs and data.period."
        )


def refuse_driven_formulas(model: Model) -> None:
    if model.drive.size and not model.network.conditions:
        raise InputError(
            f"A {model.network.name} model with inputs, a period or the time cannot be trained by gradients. "
            "Give it as start to recipe=auto."
        )


def forget_fit(model: Model) -> None:
    """Drop what describes the weights as they were, before they change."""
    model.metrics, model.uncertainty = {}, None
    if "remainder" in model.network.settings:
        model.network.settings["remainder"] = None


def starting_model(config: dict[str, Any], data: Dataset) -> Model | None:
    """A copy of `start`, if it suits the data and the settings."""
    if not (model := _copy_of_start(config, data)):
        return None
    # A sample of equations is not reordered, since its evaluation would not be.
    if reordered(data, *orders(data, model.names, model.input_names)) is not data:
        order = listed(model.names + model.input_names)
        raise InputError(f"start has its variables in the order {order}. Set data.order so.")
    if data.positions_only and len(data.names) < model.n:
        data = completed(data)
    refuse_other_drive(model, data, "start")
    if model.n != data.n:
        raise InputError(f"start has the dimension {model.n}, but the data have {data.n}. Choose another.")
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
    names = zip(model.drive.inputs, data.input_names, strict=True)
    inputs = tuple(each._replace(name=name) for each, name in names)
    model.drive = model.drive._replace(inputs=inputs).holding(data.hold)
    return model


def _ours(name: str, defaults: dict[str, Any], config: dict[str, Any], data: Dataset, seed: int) -> Network:
    if name in COMPOSITIONS:
        raise InputError(f"model={name} is solved for, and has no weights to begin from. Use recipe=auto.")
    given = {key: value for key, value in config["model"].items() if key != "name" and value is not None}
    given = {key: value for key, value in given.items() if value is not False or key not in OF_FORMULAS}
    usable = {key: value for key, value in defaults.items() if key in settings_of(name) and value is not None}
    settings = usable | given | _of_data(data)
    _refuse_huge(settings)
    if ("conditions" in settings and name == "regression") or (
        data.input_names and settings.get("activation") == "linear"
    ):
        raise InputError(
            "A linear model cannot use data.inputs, nor a regression data.period. Use model=law, or a "
            "network with another model.activation."
        )
    return build(name, settings, seed)


def _of_data(data: Dataset) -> dict[str, Any]:
    settings = {"n": data.n, "angles": sorted(data.angles), "conditions": Drive.of(data).condition_count}
    return {key: value for key, value in settings.items() if value}


def _refuse_huge(settings: dict[str, Any]) -> None:
    n, K, m, L, l = (size if isinstance(size := settings.get(key), int | float) else 1 for key in "nKmLl")
    modules = 2 * n * K if "K" in settings else L
    weights = modules * m * (n + 1 + m * (l - 1))
    if weights > MOST_WEIGHTS or modules > MOST_MODULES:
        raise InputError(
            f"This network would have about {weights:.2g} weights in {modules:.0f} modules, beyond the "
            f"limit of {MOST_WEIGHTS:.0e} in {MOST_MODULES:,}. Lower model.m, or model.K (model.L for vpnn)."
        )
