"""What a family of terms is asked for."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from locsymp.formulas.formula import Formula
from locsymp.search.task import Columns
from locsymp.search.terms.term import Term
from locsymp.search.terms.variables import Variables

TIERS = range(4)


class Request(NamedTuple):
    """The terms of one `tier` for the rates of the columns `target`.

    The search asks for tier 0, the linear terms, first, and for a further one only while something is left to
    explain. A family takes as many of the `inputs`, from the first on, as give it about `most` terms.
    """

    variables: Variables
    target: Columns
    tier: int
    inputs: Sequence[int]
    most: int

    @property
    def plain(self) -> list[int]:
        """The inputs that are no angles."""
        return [each for each in self.inputs if each in self.variables.plain]

    def each(self, shape: Formula, complexity: float) -> Iterator[Term]:
        """The terms that add `shape` to one of the target's rates."""
        return (Term((column,), (shape,), complexity) for column in self.target)
