"""Formulas in torch.

Those of one kind and depth are one operation, so a law of 1,000 terms takes about 50.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence

import torch
from torch import Tensor, nn

from locsymp.formulas.formula import STEP, Formula, Neurons, in_order


class _Level(nn.Module):
    """Formulas of one kind, from the values so far."""

    sources: Tensor

    def __init__(self, kind: str, sources: list[list[int]]) -> None:
        super().__init__()
        self.function: Callable[..., Tensor] = getattr(torch, kind)
        self.register_buffer("sources", torch.tensor(sources).T.contiguous(), persistent=False)

    def forward(self, values: Tensor, theta: Tensor) -> Tensor:
        return self.function(*(values.index_select(-1, each) for each in self.sources))


class _Layer(nn.Module):
    sources: Tensor
    frequencies: Tensor
    phases: Tensor
    directions: Tensor
    weights: Tensor

    def __init__(self, neurons: Neurons, sources: list[int]) -> None:
        super().__init__()
        for name, table in {"sources": sources, **vars(neurons)}.items():
            self.register_buffer(name, torch.tensor(table), persistent=False)

    def forward(self, values: Tensor, theta: Tensor) -> Tensor:
        angles = nn.functional.linear(values.index_select(-1, self.sources), self.frequencies, self.phases)
        return angles.sin() @ (self.directions * theta[self.weights])


class Levels(nn.Module):
    """The values (..., len(formulas)) at states (..., columns), steps (..., 1) and the weights."""

    numbers: Tensor
    weights: Tensor
    results: Tensor

    def __init__(self, formulas: Sequence[Formula], columns: int) -> None:
        super().__init__()
        groups: dict[tuple[int, str], list[Formula]] = defaultdict(list)
        for each in in_order(formulas):
            groups[each.depth, each.kind].append(each)
        numbers, weights = groups[0, "number"], groups[0, "weight"]
        place = {each: each.detail for each in groups[0, "variable"]} | {STEP: columns}
        place |= {each: index for index, each in enumerate(numbers + weights, columns + 1)}
        size = columns + 1 + len(numbers) + len(weights)
        self.levels = nn.ModuleList()
        for (depth, kind), group in sorted(groups.items(), key=lambda item: item[0]):
            if kind == "output":
                place |= {each: place[each.parts[0]] + each.detail for each in group}
            elif kind == "neurons":
                for each in group:
                    self.levels.append(_Layer(each.detail, [place[part] for part in each.parts]))
                    place[each], size = size, size + each.detail.weights.shape[1]
            elif depth:
                self.levels.append(_Level(kind, [[place[part] for part in each.parts] for each in group]))
                place |= {each: index for index, each in enumerate(group, size)}
                size += len(group)
        for name, table, dtype in (
            ("numbers", [each.detail for each in numbers], torch.float64),
            ("weights", [each.detail for each in weights], torch.int64),
            ("results", [place[each] for each in formulas], torch.int64),
        ):
            self.register_buffer(name, torch.tensor(table, dtype=dtype), persistent=False)

    def forward(self, y: Tensor, h: Tensor, theta: Tensor) -> Tensor:
        zero = y[..., :1] * 0  # gives the rest the shape of the batch, in ONNX too
        values = torch.cat(
            [y, zero + h, zero + torch.cat([self.numbers, theta[self.weights]], dim=-1)], dim=-1
        )
        for level in self.levels:
            values = torch.cat([values, level(values, theta)], dim=-1)
        return values.index_select(-1, self.results)
