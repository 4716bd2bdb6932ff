"""A model as a list of exactly invertible pieces, and the order in which a step applies them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NamedTuple

from locsymp.formulas.formula import ONE, STEP, Formula, Neurons, in_order, variable

# From the most structure to the least. A density is volume in other coordinates; friction loses volume.
KEEPS = ("symplectic", "volume", "density", "friction", "nothing")
MOST_ITERATIONS = 100
EXACT = 1e-16  # of the state; an implicit piece that changes by less needs no further iteration
SETTLED = 1e-10  # of the state; an implicit piece that changes by more at the end gives NaN

Schedule = Sequence[tuple[int, float]]  # which piece, and for what fraction of the step

# The first halves of symmetric compositions, by order: Suzuki (1990), and Kahan and Li (1997).
_STAGES = {
    2: [],
    4: [1 / (4 - 4 ** (1 / 3))] * 2,
    6: [0.39216144400731413928, 0.33259913678935943860, -0.70624617255763935981, 0.08221359629355080023],
    8: [
        *(0.13020248308889008088, 0.56116298177510838456, -0.38947496264484728641, 0.15884190655515560090),
        *(-0.39590389413323757734, 0.18453964097831570709, 0.25837438768632204729, 0.29501172360931029887),
    ],
}


class Piece(NamedTuple):
    """Adds `moves`, formulas in the state and the step h, to the columns `moved`. The step -h undoes it.

    An implicit piece takes them halfway between its start and its end. An explicit one is an exact flow.
    """

    moved: tuple[int, ...]
    moves: tuple[Formula, ...]
    is_implicit: bool = False


def there_and_back(columns: Sequence[int], there: Sequence[Formula], back: Sequence[Formula]) -> Piece:
    """Puts the `columns` at `there` for the step 1, and at `back` for -1. A frame takes no other step."""
    is_there = (STEP + 1) * 0.5
    ends = zip(there, back, columns, strict=True)
    return Piece(tuple(columns), tuple(is_there * a + (ONE - is_there) * b - variable(c) for a, b, c in ends))


@dataclass(frozen=True, eq=False)
class Plan:
    """A step applies the `frame`, a change of coordinates; then the `schedule`; and undoes the frame.

    The rest is the law as it is read, in the scaled state outside the frame. `rates` has any formula for each
    variable, or is empty if there is no law; it may leave out a small remainder that the pieces have.
    `constants` are formulas of the weights alone, in the user's units. A `lagrangian` is fixed up to a
    factor, and the rates are then its Euler-Lagrange equations, solved and with any friction.
    """

    pieces: tuple[Piece, ...]
    schedule: Schedule
    frame: tuple[Piece, ...] = ()
    rates: tuple[Formula, ...] = ()
    constants: dict[str, Formula] = field(default_factory=dict)
    lagrangian: Formula | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"constants": {}} | state)  # older pickles have none

    @property
    def all_pieces(self) -> tuple[Piece, ...]:
        return self.pieces + self.frame

    def turns(self, backward: bool = False) -> list[tuple[int, float, float]]:
        """For each of `all_pieces` in turn: its index, and its step as a multiple of h plus a constant."""
        frame = [(len(self.pieces) + index, 0.0, 1.0) for index in range(len(self.frame))]
        turns = [*frame, *((index, share, 0.0) for index, share in self.schedule), *_undone(frame)]
        return _undone(turns) if backward else turns

    def formulas(self) -> list[Formula]:
        moves = [move for piece in self.all_pieces for move in piece.moves]
        return in_order(filter(None, [*moves, *self.rates, *self.constants.values(), self.lagrangian]))

    @property
    def is_implicit(self) -> bool:
        return any(each.is_implicit for each in self.all_pieces)

    @property
    def has_neurons(self) -> bool:
        return any(each.kind == "neurons" for each in self.formulas())

    @property
    def size(self) -> int:
        """The number of weights."""
        formulas = self.formulas()
        plain = [each.detail for each in formulas if each.kind == "weight"]
        layers = [int(each.detail.weights.max()) for each in formulas if each.kind == "neurons"]
        return 1 + max([0, *plain, *layers])

    def written(self) -> dict[str, Any]:
        """As lists and numbers. A formula is [kind, detail, *parts], and names others by their place."""
        place = {formula: index for index, formula in enumerate(self.formulas())}

        def detail(value: Any) -> Any:
            return [table.tolist() for table in vars(value).values()] if isinstance(value, Neurons) else value

        def pieces(some: Sequence[Piece]) -> list[list[Any]]:
            return [
                [list(map(int, each.moved)), [place[move] for move in each.moves], each.is_implicit]
                for each in some
            ]

        return {
            "formulas": [[each.kind, detail(each.detail), *map(place.get, each.parts)] for each in place],
            "pieces": pieces(self.pieces),
            "schedule": [[int(index), float(share)] for index, share in self.schedule],
            "frame": pieces(self.frame),
            "rates": [place[rate] for rate in self.rates],
            "constants": [[name, place[formula]] for name, formula in self.constants.items()],
            "lagrangian": self.lagrangian and place[self.lagrangian],
        }


def _undone(turns: list[tuple[int, float, float]]) -> list[tuple[int, float, float]]:
    return [(index, -share, -constant) for index, share, constant in reversed(turns)]


def composed(are_flows: Sequence[bool], order: int = 2, substeps: int = 1) -> list[tuple[int, float]]:
    """Pieces in turn for half a step and then in reverse, composed to `order` in each of `substeps`.

    Two turns in a row become one in the middle of a stage, and between stages if the piece is an exact flow.

    >>> composed([True, True], substeps=2)
    [(0, 0.25), (1, 0.5), (0, 0.5), (1, 0.5), (0, 0.25)]
    """
    last, half = len(are_flows) - 1, _STAGES[order]
    stage = [(index, 1.0 if index == last else 0.5) for index in [*range(last), *range(last, -1, -1)]]
    lengths = [*half, 1 - 2 * sum(half), *half[::-1]] * substeps
    turns = [(index, share * length / substeps) for length in lengths for index, share in stage]
    if not are_flows[0]:
        return turns
    return [(index, sum(turn[1] for turn in run)) for index, run in groupby(turns, lambda turn: turn[0])]
