"""ONNX nodes, recorded from one call of torch code.

torch's own exporter rounds Python numbers to float32. Recording keeps every digit, and an
architecture needs no code here as long as it uses the operations below.
"""

from collections.abc import Callable, Sequence
from itertools import count
from typing import Any

import numpy as np
import torch
from onnx import TensorProto, helper, numpy_helper
from torch import Tensor
from torch.overrides import TorchFunctionMode

from locsymp.formulas.formula import FUNCTIONS, by_definition
from locsymp.formulas.plan import EXACT, MOST_ITERATIONS, SETTLED
from locsymp.models.loops import Step, Turns, in_turn, settle

_ALIKE = {"add": "Add", "sub": "Sub", "mul": "Mul", "div": "Div", "matmul": "MatMul", "lt": "Less"}
_ALIKE |= {"neg": "Neg", "positive": "Identity", "where": "Where", "sigmoid": "Sigmoid", "tanh": "Tanh"}
_ALIKE |= {"sin": "Sin", "abs": "Abs", "gt": "Greater", "exp": "Exp", "log": "Log", "sqrt": "Sqrt"}
_ALIKE |= {"reciprocal": "Reciprocal", "sign": "Sign"}

Kind = tuple[list[Any], int]  # of a value that enters or leaves a part of the graph: its shape and its type
_STATES: Kind = [None, None], TensorProto.DOUBLE
_NUMBER: Kind = [], TensorProto.DOUBLE
_INDEX: Kind = [], TensorProto.INT64
_TRUTH: Kind = [], TensorProto.BOOL


def declared(name: str, shape: list[Any], kind: int = TensorProto.DOUBLE) -> Any:
    return helper.make_tensor_value_info(name, kind, shape)


class Recorder(TorchFunctionMode):
    """Writes a node for each operation that depends on the inputs. The rest become constants."""

    def __init__(self) -> None:
        super().__init__()
        self.nodes: list[Any] = []
        self.constants: list[Any] = []
        self._variables: dict[int, tuple[Tensor, str]] = {}  # holding each tensor keeps its id its own
        self._constant_names: dict[tuple[Any, ...], str] = {}
        self._new_names = (f"v{index}" for index in count())

    def bind(self, tensor: Tensor, name: str) -> Tensor:
        self._variables[id(tensor)] = tensor, name
        return tensor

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
        output = next(self._new_names)
        self.nodes.append(helper.make_node(kind, list(map(self.name, inputs)), [output], **attributes))
        return output

    def __torch_function__(
        self, func: Callable[..., Any], types: Any, args: Sequence[Any] = (), kwargs: Any = None
    ) -> Any:
        if func in (in_turn, settle):
            return (self._in_turn if func is in_turn else self._settle)(*args)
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
            case "fmod", (x, divisor):
                return self.node("Mod", x, divisor, fmod=1)
            case "sum", (x, axis):
                return self.node("ReduceSum", x, np.array([axis]), keepdims=int(kwargs.get("keepdim", False)))
            case "index_select", (x, axis, indices):
                return self.node("Gather", x, indices, axis=axis)
            case "getitem", (x, (first, slice() as columns)) if first is Ellipsis:
                return self.node("Gather", x, np.arange(x.shape[-1])[columns], axis=-1)
            case "cat", (parts,):
                return self.node("Concat", *parts, axis=kwargs["dim"])
            case _, (x,) if operation in FUNCTIONS and operation not in _ALIKE:
                with self:
                    defined = by_definition(operation, torch, x)
                return self.name(defined)
        if operation not in _ALIKE or kwargs:
            raise NotImplementedError(f"The ONNX export has no translation of torch's {operation}.")
        return self.node(_ALIKE[operation], *args)

    def _in_turn(self, pieces: Sequence[Step], turns: Turns, y: Tensor, h: Tensor) -> Tensor:
        """A loop that holds each piece once, however often it has its turn."""

        def turn(index: str, state: str) -> tuple[Any, ...]:
            which, share, constant = (self.node("Gather", each, index) for each in np.transpose(turns))
            step = self.node("Add", self.node("Mul", h, share), constant)

            def among(first: int, end: int) -> str:
                if end - first == 1:
                    return self._call(pieces[first], (y, state), (h, step))
                middle = (first + end) // 2
                return self.node(
                    "If",
                    self.node("Less", which, middle),
                    then_branch=self._part(lambda: [among(first, middle)], [], [_STATES]),
                    else_branch=self._part(lambda: [among(middle, end)], [], [_STATES]),
                )

            return np.array(True), among(0, len(pieces))

        return self.bind(y.clone(), self._loop(len(turns), turn, [y], [_STATES])) if turns else y

    def _settle(self, function: Callable[[Tensor], Tensor], guess: Tensor) -> Tensor:
        def iterate(_: str, old: str, last: str, before_last: str) -> tuple[Any, ...]:
            node, new = self.node, self._call(function, (guess, old))
            apart = node("Abs", node("Sub", new, old))
            change = node("ReduceMax", node("Where", node("Less", apart, np.inf), apart, 0), keepdims=0)
            is_rounding = node("And", node("LessOrEqual", before_last, change), node("Less", change, SETTLED))
            return node("And", node("Greater", change, EXACT), node("Not", is_rounding)), new, change, last

        settled = self._loop(MOST_ITERATIONS, iterate, [guess, np.inf, np.inf], [_STATES, _NUMBER, _NUMBER])
        return self.bind(guess.clone(), settled)

    def _call(self, function: Callable[..., Tensor], *arguments: tuple[Tensor, str]) -> str:
        """Record `function` of named values, each given with a tensor of its shape."""
        tensors = [self.bind(torch.ones_like(like), name) for like, name in arguments]
        with self:
            result = function(*tensors)
        return self.name(result)

    def _loop(self, most: int, body: Callable[..., Any], initial: list[Any], kinds: list[Kind]) -> str:
        """Repeat `goes_on, *carried = body(index, *carried)`. The result is the first that is carried."""
        part = self._part(
            lambda index, _, *carried: body(index, *carried), [_INDEX, _TRUTH, *kinds], [_TRUTH, *kinds]
        )
        result = self.node("Loop", np.array(most), np.array(True), *initial, body=part)
        self.nodes[-1].output.extend(next(self._new_names) for _ in initial[1:])
        return result

    def _part(self, write: Callable[..., Any], takes: list[Kind], gives: list[Kind]) -> Any:
        """The graph of the nodes that `write` adds. It sees the values of the graphs around it."""
        outer, self.nodes = self.nodes, []
        inputs = [next(self._new_names) for _ in takes]
        outputs = [self.node("Identity", each) for each in write(*inputs)]
        nodes, self.nodes = self.nodes, outer
        ends = (
            [declared(name, *kind) for name, kind in zip(names, kinds, strict=True)]
            for names, kinds in ((inputs, takes), (outputs, gives))
        )
        return helper.make_graph(nodes, next(self._new_names), *ends)  # type: ignore[arg-type]
