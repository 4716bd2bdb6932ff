"""Which neurons a law gets, and in what order: those of fields/, or those of remainder.py."""

from collections.abc import Iterator
from functools import partial

from locsymp.search.candidates import Candidates
from locsymp.search.methods.law.estimate import MISFIT_SAMPLES, Estimate
from locsymp.search.methods.law.fields import FAMILIES
from locsymp.search.methods.law.fields.fitting import Fit
from locsymp.search.methods.law.fields.form import Form, Motion
from locsymp.search.methods.law.fields.growth import Growth
from locsymp.search.methods.law.fields.smoothing import NoisyFit
from locsymp.search.methods.law.offer import offer
from locsymp.search.methods.law.regression import Regression
from locsymp.search.methods.law.remainder import with_remainder
from locsymp.search.methods.law.splitting import Split, split
from locsymp.search.methods.law.volume import keeping_volume

MOST_GAIN = 1e4  # that neurons bring over terms
SECONDS = 12  # for one kind of neurons


def with_neurons(candidates: Candidates, found: Regression, core: Estimate) -> Iterator[None]:
    """First a field; then, beside a law's terms, neurons that keep volume, and if the data reject it, any."""
    task, work, splitter = candidates.task, candidates.task.work, partial(split, found.variables)

    def is_due() -> bool:
        return work.left > 0 and not candidates.is_decided and candidates.step_error > found.error / MOST_GAIN

    def beside(law: Regression, keeps_volume: bool) -> Iterator[None]:
        few = law.coarser(MISFIT_SAMPLES)
        shown = core if core.keeps_volume == few.keeps_volume else few.estimate(MISFIT_SAMPLES)
        for target, fit in law.fits.items():  # linear terms carry furthest from the data
            linear = {term: weights for term, weights in fit.terms.items() if term in law.linear}
            few.fits[target] = fit._replace(terms=few.fits[target].terms | linear)
        left = yield from with_remainder(law, few, keeps_volume, min(SECONDS, 0.4 * work.left))
        if left.share:
            whole = Estimate(law.paths.given | left.terms, law.paths.constants, left.error)
            offer(candidates, "a law with neurons for its remainder", law.variables, splitter, shown, [whole])

    is_free = not (found.known.terms or found.known.closed or candidates.friction or candidates.density)
    is_mechanical, before = bool(task.mechanics or found.variables.position_of), candidates.best
    if is_free and is_due() and (is_mechanical or not candidates.rejects_volume):
        yield from with_a_field(candidates, found, core)
    if found.is_hopeless(task.validation):
        return
    # Between bodies, neurons for each rate add nothing to a field that ties them.
    if is_due() and not (found.variables.position_of and candidates.best is not before):
        yield from beside(keeping_volume(found), keeps_volume=True)
    if not found.keeps_volume and is_due() and (candidates.wants("friction") or not core.keeps_volume):
        yield from beside(found, keeps_volume=True)
    if is_due() and candidates.wants("nothing"):
        yield from beside(found, keeps_volume=False)


def with_a_field(candidates: Candidates, found: Regression, core: Estimate) -> Iterator[None]:
    """The best form of any family, if it beats the terms that were `found`."""
    task, variables, forms = candidates.task, found.variables, list[Form]()
    motion = Motion(variables)
    for family in FAMILIES.values():
        forms += family(motion) if task.work.left > 0 else []
        yield None
    if not forms:
        return
    fit = (NoisyFit if task.noise.size else Fit)(motion, found.paths.constants)
    if not (best := (yield from Growth(fit, min(SECONDS, 0.4 * task.work.left)).best(forms, found.terms))):
        return
    whole = Estimate(best.solution.about, core.constants, task.noise.size or best.error)

    def splitter(law: Estimate, shown: Estimate) -> Split:
        return split(variables, law, shown)._replace(keeps=best.form.keeps)

    # The model holds the terms of its equations, so these must fit into its pieces.
    if best.form.keeps != "symplectic" or not all(map(motion.is_drift_or_kick, core.terms)):
        core = whole._replace(terms={})
    offer(candidates, best.form.name, variables, splitter, core, [whole])
