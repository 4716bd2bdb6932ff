"""A model as an ONNX file in float64."""

import json
import os
from importlib.metadata import version

import numpy as np
import torch
from torch import Tensor

from locsymp.atomic import replacing
from locsymp.errors import InputError
from locsymp.models.model import Model

try:
    from onnx import helper

    from locsymp.prediction.recorder import Recorder, declared
except ImportError as error:
    raise InputError(
        'Exporting needs the onnx extra. In the project\'s folder, run: pip install ".[onnx]"'
    ) from error

_OPSET, _IR_VERSION = 17, 8  # old enough for most runtimes


def export(model: Model, path: str | os.PathLike[str]) -> None:
    """Write the map from `y` (batch, n) and `h` (batch,) to `y_next` (batch, n), in the user's units.

    A driven model also takes `inputs` (batch, k), which hold during the step, or `start_time` (batch,).
    """
    shapes = {"y": [model.n], "h": []}
    shapes |= {"inputs": [len(model.input_names)]} if model.input_names else {}
    shapes |= {"start_time": []} if model.drive.reads_time else {}
    graph, given = Recorder(), {}
    for name, shape in shapes.items():
        column = name if shape else graph.node("Reshape", name, np.array([-1, 1]))
        given[name] = graph.bind(torch.ones(2, *shape or [1], dtype=torch.float64), column)
    with torch.no_grad(), graph:
        result = _step(model, **given)
    graph.nodes.append(helper.make_node("Identity", [graph.name(result)], ["y_next"]))
    inputs = [declared(name, ["batch", *shape]) for name, shape in shapes.items()]
    outputs = [declared("y_next", ["batch", model.n])]
    document = helper.make_model(
        helper.make_graph(graph.nodes, model.network.name, inputs, outputs, graph.constants),
        opset_imports=[helper.make_opsetid("", _OPSET)],
        ir_version=_IR_VERSION,
        producer_name="locsymp",
        producer_version=version("locsymp"),
    )
    about = {"names": model.names, "time_name": model.time_name, "tau": model.tau}
    about |= {"input_names": model.input_names, "period": model.drive.period}
    helper.set_model_props(document, {key: json.dumps(value) for key, value in about.items()})
    with replacing(path) as draft:
        draft.write_bytes(document.SerializeToString())


def _step(model: Model, y: Tensor, h: Tensor, **drive: Tensor) -> Tensor:
    result = model._advance(torch.cat([y, _columns(model, h, **drive)], dim=-1) if drive else y, h)
    if not model.takes_step and model.tau is not None:  # a graph cannot raise an error
        shortest, longest = model._training_steps()
        result = torch.where(h.abs() < shortest * (1 - 1e-6), np.nan, result)
        result = torch.where(h.abs() > longest * (1 + 1e-6), np.nan, result)
    return result


def _columns(
    model: Model, h: Tensor, inputs: Tensor | None = None, start_time: Tensor | None = None
) -> Tensor:
    """`Drive.columns` for inputs that hold: those of central inputs at the time 0, and what differs."""
    drive, moved = model.drive, []
    if model.network.conditions:
        middles = [inputs, None if start_time is None else start_time + h * 0.5]
        return drive.conditions(torch.cat([each for each in middles if each is not None], dim=-1))
    offsets, scales = np.reshape([(each.offset, each.scale) for each in drive.inputs], (-1, 2)).T
    if inputs is not None:
        moved.append((inputs - torch.tensor(offsets)) / torch.tensor(scales))
    if start_time is not None:
        _, offset, scale = drive.variables()[-1]
        moved.append((start_time.fmod(drive.period) if drive.period else start_time - offset) / scale)
    (central,) = drive.columns(np.array([offsets, offsets]), np.arange(2.0), model.scaling.time_scale)
    return torch.cat([*moved, moved[0][..., :1] * 0 + torch.tensor(central[drive.size :])], dim=-1)
