"""A model's equations as text."""

from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from locsymp.models.model import Model

FILE = "equations.txt"
DIGITS, LINE = 6, 100


class Equation(NamedTuple):
    rate: str
    terms: list[str]  # each with its sign


def equations(model: "Model") -> list[Equation]:
    """Empty without a law."""
    rates = model.equations()
    if not rates:
        return []
    from sympy.printing.str import StrPrinter  # slow to import, and a finished run does without

    class Printer(StrPrinter):
        def _print_Symbol(self, symbol: Any) -> str:
            return _quoted(symbol.name)

        def _print_Float(self, number: Any) -> str:
            return f"{float(number):.{DIGITS}g}"

    def term(expression: Any) -> str:
        number, shape = expression.as_coeff_Mul()
        size = abs(number)
        text = Printer().doprint(shape if f"{float(size):.{DIGITS}g}" == "1" else size * shape)
        return f"{'-' if number < 0 else '+'} {text}"

    found = []
    for name, rate in rates.items():
        first, *others = map(term, rate.as_ordered_terms())
        first = first[2:] if first[0] == "+" else f"-{first[2:]}"
        found.append(Equation(f"d{_quoted(name)}/d{_quoted(model.time_name)}", [first, *others]))
    return found


def as_text(law: list[Equation]) -> str:
    """Long lines are broken between terms.

    >>> print(as_text([Equation("dq/dt", ["p"]), Equation("dp/dt", ["-q", "+ 2*q**3"])]), end="")
    dq/dt = p
    dp/dt = -q + 2*q**3
    """
    width, lines = max(len(each.rate) for each in law), []
    for rate, (first, *others) in law:
        lines.append(f"{rate:{width}} = {first}")
        for term in others:
            if len(lines[-1]) + len(term) >= LINE:
                lines.append(" " * (width + 2))
            lines[-1] += f" {term}"
    return "\n".join(lines) + "\n"


def _quoted(name: str) -> str:
    """As in model.terms, so that a name such as x-1 is not read as a formula."""
    return name if name.isidentifier() else repr(name)
