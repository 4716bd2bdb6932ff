"""Any field without divergence, also one whose rates depend on their own variables.

It is a sum of flows in the planes of neighbouring variables, each along a stream function of all of them.
"""

from collections.abc import Iterator
from itertools import pairwise

from locsymp.estimation.random_features import random_layer
from locsymp.formulas.formula import ONE, variable
from locsymp.search.methods.law.fields.form import Form, Motion
from locsymp.search.terms.term import Term, Waves

MOST_VARIABLES = 5


def forms(motion: Motion) -> Iterator[Form]:
    task, arguments = motion.task, tuple(map(variable, range(motion.variables.count)))

    def layers(size: int, frequency: float) -> list[Term]:
        terms = []
        for a, b in pairwise(range(task.n)):
            frequencies, phases = random_layer(
                size // (task.n - 1), len(arguments), frequency, task.seed + a, task.periodic
            )
            waves = Waves.of(arguments, frequencies, phases, frequencies[:, [b, a]] * [1, -1])
            terms.append(Term((a, b), (ONE, ONE), is_planar=True, waves=waves))
        return terms

    if 2 < task.n <= MOST_VARIABLES and not motion.positions:  # in a plane, it is a generating function
        yield Form("a field of stream functions", layers)
