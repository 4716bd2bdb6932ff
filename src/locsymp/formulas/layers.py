"""The code for a layer of neurons and for its slopes: by its sines, or by its series."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir

from locsymp.formulas import series
from locsymp.formulas.arithmetic import REAL, SINGLE, WHOLE, Value
from locsymp.formulas.formula import Neurons
from locsymp.formulas.writer import Writer
from locsymp.kernels.machine import aligned_zeros

LANES = 16  # states at once, or neurons of a single state
_BYTES_OF_SUMS = 1344  # that stay in registers

Table = Callable[[np.ndarray], np.ndarray]  # from the weights
Place = Callable[[Table, ir.Type], Any]  # gives a pointer to what the table will be
Tangent = tuple[list[Value], Any]  # the outputs, and a pointer to the slopes of each in turn


class _Waves:
    """Σ_j sizes[j, k] cos π(a_j + b_j · z) in one precision. The cosines go to memory, to spare registers."""

    def __init__(
        self, layer: Neurons, sizes: Table, outputs: int, kind: ir.Type, writer: Writer, place: Place
    ) -> None:
        self.layer, self.writer, self.kind, self.group = layer, writer, kind, LANES // writer.lanes
        dtype, spare = np.dtype(float if kind == REAL else np.float32), -len(layer.phases) % (2 * self.group)
        self.rows = rows = (len(layer.phases) + spare) // self.group
        self.passes = math.ceil(outputs / (_BYTES_OF_SUMS // (LANES * dtype.itemsize)))
        self.width = math.ceil(outputs / self.passes)

        def laid_out(table: np.ndarray, passes: int = 1) -> np.ndarray:
            """For a single state, in groups that put a neuron in each lane."""
            padded = np.pad(table, ((0, spare), (0, -table.shape[1] % passes)))
            cells = padded.reshape(rows, -1, passes, padded.shape[1] // passes).transpose(2, 0, 3, 1)
            aligned = aligned_zeros(cells.shape, dtype)
            aligned[:] = cells
            return aligned

        angles = laid_out(np.column_stack([layer.phases / math.pi - 0.5, layer.frequencies / math.pi]))
        self.angles, passes = place(lambda _: angles, kind), self.passes
        self.cosines = place(lambda _: aligned_zeros((rows, LANES), dtype), kind)
        self.sizes = place(lambda theta: laid_out(sizes(theta), passes), kind)

    def write(self, arguments: Sequence[Value], results: Any) -> None:
        writer = self.writer
        if self.kind == SINGLE:  # an angle may have grown beyond its digits
            pairs = zip(arguments, self.layer.is_periodic, strict=True)
            arguments = [
                z - (z * (1 / math.tau)).rounded() * math.tau if is_angle else z for z, is_angle in pairs
            ]
        arguments = [writer.spread(each.converted(self.kind), LANES) for each in arguments]

        def two_cosines(index: Any, _: Any) -> tuple[list[Value], None]:
            """Each hides the latency of the other."""
            cells = self._cells(self.angles, index, 2 * (1 + len(arguments)))
            both = cells[: len(cells) // 2], cells[len(cells) // 2 :]
            angles = [sum(map(Value.__mul__, arguments, b), a) for a, *b in both]
            writer.store(writer.offset(self.cosines, index, 2 * LANES), 0, writer.joint(*angles).cos_pi())
            return [], None

        def some_sums(part: Any, _: Any) -> tuple[list[Value], None]:
            def add(index: Any, sums: list[Value]) -> tuple[list[Value], None]:
                cosine = writer.load(writer.offset(self.cosines, index, LANES), 0, LANES)
                cells = self._cells(sizes, index, self.width)
                return [old + cosine * cell for old, cell in zip(sums, cells, strict=True)], None

            sizes = writer.offset(self.sizes, part, self.rows * self.width * self.group)
            sums = writer.loop(WHOLE(self.rows), [arguments[0].alike(0)] * self.width, add)
            first = writer.offset(results, part, self.width * writer.lanes)
            for row, each in enumerate(sums):
                writer.store(first, row, (each if self.group == 1 else writer.summed(each)).converted(REAL))
            return [], None

        writer.loop(WHOLE(self.rows // 2), [], two_cosines)
        writer.loop(WHOLE(self.passes), [], some_sums)

    def _cells(self, table: Any, index: Any, width: int) -> list[Value]:
        row = self.writer.offset(table, index, width * self.group)
        return [self.writer.spread(self.writer.load(row, cell, self.group), LANES) for cell in range(width)]


def distinct_slopes(layer: Neurons) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Those to compute; and for all, of which it is a multiple, and the factor. A Hessian is symmetric."""
    columns = np.einsum("jk,ji->kij", layer.directions, layer.frequencies).reshape(-1, len(layer.phases))
    tied = np.unique(layer.weights, axis=1, return_inverse=True)[1].repeat(layer.frequencies.shape[1])
    products = columns @ columns.T
    squares = np.diag(products) + np.finfo(float).tiny
    are_alike = (products**2 > (1 - 1e-12) * np.outer(squares, squares)) & (tied == tied[:, None])
    firsts = np.argmax(are_alike | np.eye(len(tied), dtype=bool), axis=1)
    own, rows = np.unique(firsts, return_inverse=True)
    return own, rows, products[np.arange(len(tied)), firsts] / squares[firsts]


class Sines:
    def __init__(self, layer: Neurons, writer: Writer, place: Place) -> None:
        self.layer, self.writer, self.place, self.outputs = layer, writer, place, layer.weights.shape[1]

    def values(self, arguments: Sequence[Value]) -> list[Value]:
        results = self.writer.scratch(2 * self.outputs)
        self._waves(REAL).write(arguments, results)
        return [self.writer.load(results, row) for row in range(self.outputs)]

    def tangent(self, arguments: Sequence[Value], is_rough: Any, is_stale: Any) -> Tangent:
        """The values are in single precision if `is_rough`.

        The slopes only speed an iteration up, so single precision will do, and old ones unless `is_stale`.
        """
        writer, layer, (own, rows, factors) = self.writer, self.layer, distinct_slopes(self.layer)
        results, distinct, slopes = map(writer.scratch, (2 * self.outputs, 2 * len(own), len(rows)))

        def sizes(theta: np.ndarray) -> np.ndarray:
            return layer.sizes(theta)[:, own // len(arguments)] * layer.frequencies[:, own % len(arguments)]

        with writer.builder.if_then(is_stale):
            shifted = replace(layer, phases=layer.phases + math.pi / 2)
            _Waves(shifted, sizes, len(own), SINGLE, writer, self.place).write(arguments, distinct)
            for index, (row, factor) in enumerate(zip(rows.tolist(), factors, strict=True)):
                writer.store(slopes, index, writer.load(distinct, row) * factor)
        with writer.builder.if_else(is_rough) as branches:
            for branch, kind in zip(branches, (SINGLE, REAL), strict=True):
                with branch:
                    self._waves(kind).write(arguments, results)
        return [writer.load(results, row) for row in range(self.outputs)], slopes

    def _waves(self, kind: ir.Type) -> _Waves:
        return _Waves(self.layer, self.layer.sizes, self.outputs, kind, self.writer, self.place)


class Series:
    def __init__(self, layer: Neurons, writer: Writer, place: Place) -> None:
        self.writer, self.outputs = writer, layer.weights.shape[1]
        self.table = place(partial(series.table_of, layer), REAL)

    def values(self, arguments: Sequence[Value]) -> list[Value]:
        return self.tangent(arguments)[0]

    def tangent(self, arguments: Sequence[Value], *_: Any) -> Tangent:
        writer, builder, pointer = self.writer, self.writer.builder, REAL.as_pointer()
        rows = writer.scratch(2 + 3 * series.OUTPUTS)
        for row, argument in enumerate(arguments):
            writer.store(rows, row, argument)
        kind = ir.FunctionType(ir.VoidType(), [pointer, pointer, WHOLE]).as_pointer()
        builder.call(
            builder.inttoptr(WHOLE(series.evaluate()), kind), [self.table, rows, WHOLE(writer.lanes)]
        )
        slopes = writer.offset(rows, WHOLE(2 + series.OUTPUTS), writer.lanes)
        return [writer.load(rows, 2 + output) for output in range(self.outputs)], slopes
