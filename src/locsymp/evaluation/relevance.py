"""Which doubts about the data still stand once the model is known."""

from typing import TYPE_CHECKING

from locsymp.data.angles import MISCOUNTED
from locsymp.data.dataset import Dataset
from locsymp.systems.divergence import CHANGES_VOLUME

if TYPE_CHECKING:
    from locsymp.models.model import Model


def data_warnings(data: Dataset, model: "Model") -> list[str]:
    """A map counts turns across neighbouring states, and not every model has to keep volume."""
    settled = [MISCOUNTED] * (model.network.name == "map")
    settled += [CHANGES_VOLUME] * (model.keeps in ("density", "friction", "nothing"))
    return [warning for warning in data.warnings if not warning.endswith(tuple(settled))]
