"""Laws with neurons beside their terms."""

from collections.abc import Iterator
from functools import partial

from locsymp.search.candidates import Candidates
from locsymp.search.methods.law.estimate import MISFIT_SAMPLES, Estimate
from locsymp.search.methods.law.offer import offer
from locsymp.search.methods.law.regression import Regression
from locsymp.search.methods.law.remainder import of_stream_functions, with_remainder
from locsymp.search.methods.law.splitting import split
from locsymp.search.methods.law.volume import keeping_volume

MOST_GAIN = 1e4  # that neurons bring over terms
MOST_FOR_STREAMS = 5  # variables


def with_neurons(candidates: Candidates, found: Regression, core: Estimate) -> Iterator[None]:
    """Beside the few terms of a law: first neurons that keep volume, and if the data reject it, any."""
    task, work, splitter = candidates.task, candidates.task.work, partial(split, found.variables)

    def is_due() -> bool:
        return work.left > 0 and not candidates.is_decided and candidates.step_error > found.error / MOST_GAIN

    def beside(law: Regression, keeps_volume: bool) -> Iterator[None]:
        few = law.coarser(MISFIT_SAMPLES)
        shown = core if core.keeps_volume == few.keeps_volume else few.estimate(MISFIT_SAMPLES)
        for target, fit in law.fits.items():  # linear terms carry furthest from the data
            linear = {term: weights for term, weights in fit.terms.items() if term in law.linear}
            few.fits[target] = fit._replace(terms=few.fits[target].terms | linear)
        left = yield from with_remainder(law, few, keeps_volume, min(12, 0.4 * work.left))
        if left.share:
            whole = Estimate(law.paths.given | left.terms, law.paths.constants, left.error)
            offer(candidates, "a law with neurons for its remainder", law.variables, splitter, shown, [whole])

    if is_due():
        yield from beside(keeping_volume(found), keeps_volume=True)
    has_streams = 2 < task.n <= MOST_FOR_STREAMS and not (
        found.keeps_volume or task.mechanics or found.known.terms
    )
    if has_streams and is_due() and not candidates.rejects_volume:
        left = yield from of_stream_functions(found, min(8, 0.25 * work.left))
        nothing, whole = (Estimate(each, found.paths.constants, left.error) for each in ({}, left.terms))
        offer(candidates, "a field of stream functions", found.variables, splitter, nothing, [whole])
    if not found.keeps_volume and is_due() and (candidates.wants("friction") or not core.keeps_volume):
        yield from beside(found, keeps_volume=True)
    if is_due() and candidates.wants("nothing"):
        yield from beside(found, keeps_volume=False)
