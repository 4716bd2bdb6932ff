"""Growing the layer of each form of field, the most promising first, while it might overtake the best."""

import math
from collections.abc import Generator, Sequence
from typing import NamedTuple

from locsymp.estimation.random_features import GROWTH, LARGE_LAYER, PAYS, WIDER, Solution
from locsymp.search.methods.law.fields.fitting import Fit
from locsymp.search.methods.law.fields.form import Form
from locsymp.search.terms.term import Terms

FIRST_FREQUENCY = 0.6
TUNED = 300  # weights, up to which a fit is repeated to find its frequency
FASTER = 1.5  # as a power: the errors of smooth functions fall ever faster
PRECISE = 1e-7  # an error of a step; more neurons would only do worse outside the data


class Trial(NamedTuple):
    form: Form
    size: int
    frequency: float
    solution: Solution

    @property
    def error(self) -> float:
        return self.solution.error


class Growth:
    def __init__(self, fit: Fit, seconds: float) -> None:
        self.fit, self.work, self.until = fit, fit.task.work, fit.task.work.spent + seconds

    @property
    def most(self) -> int:
        """The largest size that the data and the remaining work allow."""
        left = min(self.until - self.work.spent, self.work.left)
        sizes = range(0, min(LARGE_LAYER, self.fit.rows(LARGE_LAYER) // 2), 8)
        return max((size for size in sizes if self.fit.seconds(size) < PAYS * left), default=0)

    def best(self, forms: Sequence[Form], rival: Terms) -> Generator[None, None, Trial | None]:
        """If any beats the `rival`. A later form must be clearly better than an earlier one."""
        fit, best, trials = self.fit, None, (yield from self._first(forms))
        if trials and fit.is_noisy:  # the errors change with the states
            yield from fit.polished(trials[0].solution)
            trials = yield from self._first(forms)
        error = fit.error_to_beat(rival)
        for trial in trials:
            is_later = best and forms.index(trial.form) > forms.index(best.form)
            bar = best.error * fit.pays ** (3 if is_later else -3) if best else error
            if is_later and bar < PRECISE:
                continue
            trial = yield from self._grown(trial, max(bar, PRECISE) if best else bar)
            best = trial if trial.error < (max(bar, PRECISE) if best else bar) else best
        return best and best._replace(solution=(yield from fit.polished(best.solution)))

    def _first(self, forms: Sequence[Form]) -> Generator[None, None, list[Trial]]:
        trials = []
        for form in forms:
            if size := min(form.least, self.most):
                trials.append((yield from self._tried(form, size, FIRST_FREQUENCY)))
        return sorted(trials, key=lambda each: each.error)

    def _grown(self, best: Trial, rival: float) -> Generator[None, None, Trial]:
        fit = self.fit
        if not best.error < fit.most_gain * rival:
            return best
        best, size = (yield from self._tuned(best, WIDER, 1 / WIDER)), best.size
        while best.error > PRECISE and size < PAYS * (most := self.most):
            yield from fit.follow(best.solution)
            size = most if GROWTH * size > PAYS * most else int(GROWTH * size)
            # More neurons can afford to be narrower.
            near = 10 * best.solution.ridge * (size > TUNED)
            other = yield from self._tried(best.form, size, best.frequency * WIDER**0.25, near)
            other = yield from self._tuned(other, WIDER)
            share, best = other.error / best.error, min(best, other, key=lambda each: each.error)
            hope = best.error * share ** (FASTER * math.log(most / size, GROWTH))
            # A layer too small for the field's detail gains nothing at first, and the next is cheap.
            if not (share < fit.pays and hope < rival) and GROWTH * size > TUNED:
                break
        return best

    def _tuned(self, first: Trial, *factors: float) -> Generator[None, None, Trial]:
        best = first
        for factor in factors:
            for _ in range(4 if best is first and best.size <= min(TUNED, self.most) else 0):
                other = yield from self._tried(best.form, best.size, best.frequency * factor)
                if not other.error < best.error * self.fit.pays**0.5:
                    break
                best = other
        return best

    def _tried(
        self, form: Form, size: int, frequency: float, near: float = 0.0
    ) -> Generator[None, None, Trial]:
        solution = yield from self.fit.solved(form.layers(size, frequency), near)
        return Trial(form, size, frequency, solution)
