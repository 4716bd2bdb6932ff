"""What a run says of its law: the equations, the Lagrangian, the constants and the conserved quantities."""

import math
import string
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from locsymp.formulas.formula import ZERO

if TYPE_CHECKING:
    from locsymp.models.model import Model
    from locsymp.models.uncertainty import Weights
    from locsymp.reporting.notation import Term

FILE = "equations.txt"
HEADING = "# "
LINE = 100


class Equation(NamedTuple):
    left: list["Term"]
    right: list["Term"]


class Statement(NamedTuple):
    parts: dict[str, list[Equation]]  # by their headings
    invariants: dict[str, Any]


def statement(model: "Model") -> Statement | None:
    """None without a law."""
    if not (law := model._law()):
        return None
    # SymPy is slow to import, and a finished run does without.
    from sympy import S, Symbol

    from locsymp.reporting.notation import DIGITS, Notation, Rounded, Term

    def rounded(number: float) -> Rounded:
        fitted = law.expand.inner.get(number)
        return Rounded.of(number, law.weights.estimate(fitted).error if fitted else 0.0)

    def side(terms: dict[Any, Any], rate_of: str | None = None) -> list[Term]:
        estimates = {
            shape: law.weights.estimate(factor) for shape, factor in (terms or {S.One: ZERO}).items()
        }
        return [
            notation.term(value, Rounded.of(abs(value), error), shape, rate_of)
            for shape, (value, error) in estimates.items()
        ]

    def alone(shape: Any, rate_of: str | None = None) -> list[Term]:
        return [notation.term(1, Rounded("1"), shape, rate_of)]

    notation = Notation(model.time_name, rounded)
    coupled = {name for inertia, _ in law.euler_lagrange for name in inertia}
    motion = [
        Equation(alone(S.One, name), side(terms)) for name, terms in law.rates.items() if name not in coupled
    ]
    motion += [
        Equation([term for name, terms in inertia.items() for term in side(terms, name)], side(force))
        for inertia, force in law.euler_lagrange
    ]
    constants = [
        Equation(alone(Symbol(name)), [Term(False, (shown := Rounded.of(*each)).text, shown.mathml(False))])
        for name, each in model.constants.items()
    ]
    taken = {name.rstrip(string.digits) for name in (*model.names, *model.constants)}
    letter = min("IKQC", key=taken.__contains__)
    invariants = {f"{letter}{count}": each for count, each in enumerate(model.invariants(), 1)}
    digits = _digits(law.weights, DIGITS)
    conserved = [
        Equation(
            alone(Symbol(name)),
            [
                notation.term(float(factor), Rounded.of(abs(float(factor)), digits=digits), shape)
                for factor, shape in (term.as_coeff_Mul() for term in each.as_ordered_terms())
            ],
        )
        for name, each in invariants.items()
    ]
    verdict = model.metrics.get("law")
    parts = {
        f"The law ({verdict})" if verdict else "The law": motion,
        "Its Lagrangian": [Equation(alone(Symbol("L")), side(law.lagrangian))] * bool(law.lagrangian),
        "Its constants": constants,
        "It conserves": conserved,
    }
    return Statement({heading: each for heading, each in parts.items() if each}, invariants)


def _digits(weights: "Weights", most: int) -> int:
    """That count in the usual weight, and so in an invariant."""
    if weights.uncertainty is None or not (used := weights.theta != 0).any():
        return most
    share = np.median(np.linalg.norm(weights.uncertainty[used], axis=1) / np.abs(weights.theta[used]))
    return int(np.clip(1 - math.floor(math.log10(share)), 2, most)) if 0 < share < math.inf else most


def as_text(law: Statement) -> str:
    """Long lines are broken between terms."""
    lines = []
    for heading, equations in law.parts.items():
        lines.append(HEADING + heading)
        lefts = [" ".join(_signed(each.left)) for each in equations]
        width = max((len(each) for each in lefts if len(each) < LINE // 3), default=0)
        for left, equation in zip(lefts, equations, strict=True):
            first, *others = _signed(equation.right)
            lines.append(f"{left:{width}}")
            for term in f"= {first}", *others:
                if len(lines[-1]) + len(term) >= LINE and len(lines[-1]) > width + 2:
                    lines.append(" " * (width + 2))
                lines[-1] += f" {term}"
    return "\n".join(lines) + "\n"


def _signed(terms: list["Term"]) -> list[str]:
    first, *others = terms
    return [
        "-" * first.is_negative + first.text,
        *(f"{'+-'[each.is_negative]} {each.text}" for each in others),
    ]
