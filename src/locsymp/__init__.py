"""Learn volume-preserving dynamics from data."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from locsymp.errors import InputError, TrustWarning

if TYPE_CHECKING:
    from locsymp.data.files import read
    from locsymp.models.storage import load
    from locsymp.networks.locsymp import LocSympNet, SymLocSympNet
    from locsymp.networks.oblique import ObliqueNet
    from locsymp.networks.sympnets import GSympNet, LASympNet
    from locsymp.networks.vpnn import VPNN
    from locsymp.training.datamodules import FileDataModule, SystemDataModule
    from locsymp.training.fit import fit
    from locsymp.training.module import FlowModule

__all__ = [
    "VPNN",
    "FileDataModule",
    "FlowModule",
    "GSympNet",
    "InputError",
    "LASympNet",
    "LocSympNet",
    "ObliqueNet",
    "SymLocSympNet",
    "SystemDataModule",
    "TrustWarning",
    "fit",
    "load",
    "read",
]

# Imported on first use, so that reading a file needs no torch and predicting no Lightning.
_HOMES = {
    "read": "data.files",
    "LocSympNet": "networks.locsymp",
    "SymLocSympNet": "networks.locsymp",
    "ObliqueNet": "networks.oblique",
    "load": "models.storage",
    "GSympNet": "networks.sympnets",
    "LASympNet": "networks.sympnets",
    "VPNN": "networks.vpnn",
    "FileDataModule": "training.datamodules",
    "SystemDataModule": "training.datamodules",
    "fit": "training.fit",
    "FlowModule": "training.module",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'locsymp' has no attribute {name!r}")
    return getattr(import_module(f"locsymp.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
