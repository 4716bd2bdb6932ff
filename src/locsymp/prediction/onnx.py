"""A model as an ONNX graph in float64, recorded from one call of its torch code.

torch's own exporter rounds Python numbers to float32. Recording keeps every digit, and an
architecture needs no code here as long as it uses the operations below.
"""

import json
import os
from collections.abc import Callable, Sequence
from importlib.metadata import version
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

from locsymp.atomic import replacing
from locsymp.errors import InputError
from locsymp.networks.model import Model

try:
    from onnx import TensorProto, helper, numpy_helper
except ImportError as error:
    raise InputError(
        'Exporting needs the onnx extra. In the project\'s folder, run: pip install ".[onnx]"'
    ) from error

_OPSET, _IR_VERSION = 17, 8  # old enough for most runtimes
_ALIKE = {"add": "Add", "sub": "Sub", "mul": "Mul", "div": "Div", "matmul": "MatMul", "lt": "Less"}
_ALIKE |= {"neg": "Neg", "positive": "Identity", "where": "Where", "sigmoid": "Sigmoid", "tanh": "Tanh"}
_ALIKE |= {"sin": "Sin", "abs": "Abs", "gt": "Greater"}


def export(model: Model, path: str | os.PathLike[str]) -> None:
    """Write the map from `y` (batch, n) and `h` (batch,) to `y_next` (batch, n), in the user's units."""
    y, h = torch.zeros(2, model.n, dtype=torch.float64), torch.ones(2, 1, dtype=torch.float64)
    graph = _Recorder()
    graph.bind(y, "y")
    graph.bind(h, graph.node("Reshape", "h", np.array([-1, 1])))
    with torch.no_grad(), graph:
        result = model._advance(y, h)
        if not model.takes_step and model.tau is not None:  # a graph cannot raise an error
            shortest, longest = model._training_steps()
            result = torch.where(h.abs() < shortest * (1 - 1e-6), np.nan, result)
            result = torch.where(h.abs() > longest * (1 + 1e-6), np.nan, result)
    graph.nodes.append(helper.make_node("Identity", [graph.name(result)], ["y_next"]))
    shapes: dict[str, list[Any]] = {"y": ["batch", model.n], "h": ["batch"], "y_next": ["batch", model.n]}
    ends = [helper.make_tensor_value_info(name, TensorProto.DOUBLE, shape) for name, shape in shapes.items()]
    document = helper.make_model(
        helper.make_graph(graph.nodes, model.network.name, ends[:2], ends[2:], graph.constants),
        opset_imports=[helper.make_opsetid("", _OPSET)],
        ir_version=_IR_VERSION,
        producer_name="locsymp",
        producer_version=version("locsymp"),
    )
    about = {"names": model.names, "time_name": model.time_name, "tau": model.tau}
    helper.set_model_props(document, {key: json.dumps(value) for key, value in about.items()})
    with replacing(path) as draft:
        draft.write_bytes(document.SerializeToString())


class _Recorder(TorchFunctionMode):
    """Writes a node for each operation that depends on the inputs. The rest become constants."""

    def __init__(self) -> None:
        super().__init__()
        self.nodes: list[Any] = []
        self.constants: list[Any] = []
        self._variables: dict[int, tuple[Tensor, str]] = {}  # holding each tensor keeps its id its own
        self._constant_names: dict[tuple[Any, ...], str] = {}

    def bind(self, tensor: Tensor, name: str) -> None:
        self._variables[id(tensor)] = tensor, name

    def name(self, value: Any) -> str:
        if isinstance(value, str):
            return value
        if id(value) in self._variables:
            return self._variables[id(value)][1]
        array = value.numpy(force=True) if isinstance(value, Tensor) else value
        array = array if isinstance(array, np.ndarray) else np.array(value, np.float64)
        key = array.dtype, array.shape, array.tobytes()
        if key not in self._constant_names:
            self._constant_names[key] = f"c{len(self.constants)}"
            self.constants.append(numpy_helper.from_array(array, self._constant_names[key]))
        return self._constant_names[key]

    def node(self, kind: str, *inputs: Any, **attributes: Any) -> str:
        output = f"v{len(self.nodes)}"
        self.nodes.append(helper.make_node(kind, list(map(self.name, inputs)), [output], **attributes))
        return output

    def __torch_function__(
        self, func: Callable[..., Any], types: Any, args: Sequence[Any] = (), kwargs: Any = None
    ) -> Any:
        kwargs = kwargs or {}
        result = func(*args, **kwargs)
        operands = [each for arg in args for each in (arg if isinstance(arg, list) else [arg])]
        operation = func.__name__.strip("_")
        # These two take only a shape from their operand, which broadcasting supplies.
        if operation == "expand_as":
            return args[0]
        if operation == "ones_like":
            return result[:1]
        if isinstance(result, Tensor) and any(id(each) in self._variables for each in operands):
            self.bind(result, self._translated(operation, *args, **kwargs))
        return result

    def _translated(self, operation: str, *args: Any, **kwargs: Any) -> str:
        match operation, args:
            case "linear", (x, weights, bias):
                product = self.node("MatMul", x, weights.T)
                return product if bias is None else self.node("Add", product, bias)
            case "silu", (x,):
                return self.node("Div", x, self.node("Add", 1, self.node("Exp", self.node("Neg", x))))
            case "cos", (x,):  # older runtimes have no Cos in float64
                sine = self.node("Sin", self.node("Mul", x, 0.5))
                return self.node("Sub", 1, self.node("Mul", self.node("Add", sine, sine), sine))
            case "sum", (x, axis):
                return self.node("ReduceSum", x, np.array([axis]), keepdims=int(kwargs.get("keepdim", False)))
            case "index_select", (x, axis, indices):
                return self.node("Gather", x, indices, axis=axis)
            case "getitem", (x, (first, slice() as columns)) if first is Ellipsis:
                return self.node("Gather", x, np.arange(x.shape[-1])[columns], axis=-1)
            case "cat", (parts,):
                return self.node("Concat", *parts, axis=kwargs["dim"])
        if operation not in _ALIKE or kwargs:
            raise NotImplementedError(f"The ONNX export has no translation of torch's {operation}.")
        return self.node(_ALIKE[operation], *args)
