"""From a regression to the few terms that are printed, and to fuller laws that may predict better."""

from collections.abc import Generator, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from locsymp.estimation.subsets import CLOSE
from locsymp.search.methods.law.estimate import MISFIT_SAMPLES, Estimate, Rival
from locsymp.search.methods.law.refinement import Refinement
from locsymp.search.methods.law.regression import FINE_SAMPLES, Regression
from locsymp.search.methods.law.volume import keeping_volume
from locsymp.search.task import FEW
from locsymp.search.terms import penalties
from locsymp.search.terms.term import Term
from locsymp.search.terms.variables import Variables

POOL = 600  # terms, the simplest, that the likelihood chooses from
SLIGHT = 0.05  # of the rates
CORE_SAMPLES = [MISFIT_SAMPLES * 3**power for power in range(3)]  # more, until the core leaves only that


class Laws(NamedTuple):
    """The `core` is the few terms that are printed. The `versions` may have more."""

    core: Estimate
    versions: Sequence[Estimate]


def laws_of(found: Regression, may_change_volume: bool) -> Generator[None, None, Laws]:
    task, variables = found.task, found.variables
    if found.is_exact and not found.keeps_volume and (kept := keeping_volume(found)).is_exact:
        found = min(kept, found, key=lambda each: each.penalty)
    if found.is_exact and not variables.constants:
        return Laws(exact := found.estimate(), [exact])

    def pool(tier: int) -> list[Term]:
        terms = [term for target in found.fits for term in found.candidates(target, tier)]
        terms = [term for term in terms if may_change_volume or term.keeps_volume]
        return [terms[each] for each in np.argsort(penalties(variables, terms, 1), kind="stable")[:POOL]]

    is_few = variables.count <= FEW
    terms = pool(2) if is_few else [each for each in found.linear if may_change_volume or each.keeps_volume]
    refinement = Refinement(variables, found.law, len(terms) * is_few)
    is_needed = task.noise.size or found.known.terms or variables.constants or task.train.seen is not None
    if not (refinement.is_affordable and (is_needed or (is_few and not task.is_map))):
        kept = keeping_volume(found)
        found = found if found.error < kept.error / 3 else kept
        for samples in CORE_SAMPLES:
            if (few := found.coarser(samples)).error < found.error + SLIGHT * task.step or task.work.left < 0:
                break
        return Laws(core := few.estimate(samples), [core, found.law])

    loose = copy(refinement)
    yield from refinement.converge(iterations=4 if task.noise.size else 2)
    # In N lone pairs the likelihood only takes out a bias of σ², which must exceed the scatter σ / √N.
    is_unbiased = task.has_lone_pairs and found.error**2 * len(found.paths.pairs) < 1
    has_noise = task.noise.size or (refinement.smoother.has_noise and not is_unbiased)
    if (
        has_noise
        and terms
        and variables.count <= FEW // 2
        and not refinement.is_complete
        and task.work.left > 0
    ):
        yield from loose.loosely(terms)  # noise biases regression, and much of it leads it astray
        refinement = min(refinement, loose, key=lambda each: each.smoother.cost)
    if is_few:
        yield from refinement.select(terms if has_noise else ())
    if has_noise and variables.count <= FEW // 4 and not refinement.is_complete:
        yield from refinement.select(pool(3))
    laws = yield from refined(refinement, terms if has_noise or not is_few else pool(3))
    if not (is_needed or has_noise or laws.core.is_complete):
        return Laws(core := found.refitted(laws.core), [core, *laws.versions[1:]])
    return laws


def refined(
    refinement: Refinement, pool: Sequence[Term], may_retry: bool = True
) -> Generator[None, None, Laws]:
    """Unless a law is complete and has no rival, its slight terms are a remainder."""
    whole = (yield from refinement.finished(pool)) if refinement.is_complete else None
    if whole and not whole.rivals:
        return Laws(whole, [whole])
    for samples in CORE_SAMPLES:
        few = yield from refinement.core(pool, samples, with_rivals=True)
        is_slight, is_alike = refinement.difference_to(few) < SLIGHT, few.score < refinement.score + CLOSE
        if (is_close := is_slight or is_alike) or refinement.task.work.left < 0:
            break
    if few.score < refinement.score and may_retry and refinement.task.work.left > 0:  # selection was stuck
        yield from few.select(pool)
        return (yield from refined(few, pool, may_retry=False))
    ours, theirs = few.point.terms, refinement.point.terms
    rival = Rival(
        [each for each in ours if each not in theirs], [each for each in theirs if each not in ours]
    )
    if whole and is_alike and few.size < refinement.size and few.is_complete:
        return Laws(core := few.estimate(is_complete=True)._replace(rivals=(rival,)), [core])
    core = few.estimate()
    if whole:  # one slight term is a term, and several are a series for a remainder
        return Laws(core if is_close and few.size + 1 < refinement.size else whole, [whole])
    if is_alike and not is_slight:
        core = core._replace(rivals=(rival, *core.rivals))
    # A misfit buys slight terms that change volume too. Only the core is evidence for those.
    more = yield from refinement.core(pool, FINE_SAMPLES, keeping_volume=is_close and core.keeps_volume)
    if more.size == few.size or refinement.task.work.left < 0:
        return Laws(core, [core])
    return Laws(core, [core, (yield from more.strictly()), more.estimate()])


def with_damping(variables: Variables, law: Estimate) -> Generator[None, None, Estimate]:
    """Of each velocity, or else of each variable, whether or not the data ask for it."""
    columns = (variables.task.mechanics or [(), range(variables.task.n)])[1]
    dampings = {Term((c,), (variables.plain[c],)): np.zeros(1) for c in columns if c in variables.plain}
    refinement = Refinement(variables, law._replace(terms=law.terms | dampings))
    yield from refinement.converge(iterations=4)
    return refinement.estimate(refinement.is_complete)
