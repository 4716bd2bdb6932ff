"""Every network by its name."""

import inspect
from typing import Any

import torch

from locsymp.errors import InputError, one_of
from locsymp.networks.baselines import Regression, ResidualMLP
from locsymp.networks.locsymp import LocSympNet, SymLocSympNet
from locsymp.networks.network import Network
from locsymp.networks.oblique import ObliqueNet
from locsymp.networks.sympnets import GSympNet, LASympNet
from locsymp.networks.vpnn import VPNN

NETWORKS: dict[str, type[Network]] = {
    kind.name: kind
    for kind in (LocSympNet, SymLocSympNet, ObliqueNet, VPNN, GSympNet, LASympNet, ResidualMLP, Regression)
}


def settings_of(name: str) -> list[str]:
    return list(inspect.signature(NETWORKS[one_of("model", name, NETWORKS)]).parameters)


def build(name: str, settings: dict[str, Any], seed: int = 0) -> Network:
    """A network with the initial weights of `seed`. Torch's own random numbers are left as they were."""
    for key in settings.keys() - settings_of(name):
        able = ", ".join(other for other in NETWORKS if key in settings_of(other))
        raise InputError(
            f"model={name} does not take {key}. " + (f"These do: {able}." if able else "Leave it out.")
        )
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        return NETWORKS[name](**settings)
