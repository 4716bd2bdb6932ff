"""Laws that keep volume: by shears, or by planar flows, which are two terms whose divergences cancel."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from itertools import combinations, islice

from locsymp.search.methods.law.regression import Regression
from locsymp.search.terms.term import Term, constants_in, distinct
from locsymp.search.terms.variables import Variables


def keeping_volume(found: Regression) -> Regression:
    """The best law without the terms that change it."""
    targets = [t for t, fit in found.fits.items() if not all(term.keeps_volume for term in fit.terms)]
    joint, terms = sum(targets, ()), [term for target in targets for term in found.fits[target].terms]
    # One orbit may fit several laws, of which another may be the one that keeps volume.
    if 0 < len(joint) <= 4:
        most = max(term.complexity for term in terms)
        terms += [term for target in targets for term in found.candidates(target) if term.complexity <= most]
    if not targets:
        return found
    work, may_grow = found.task.work, not found.is_hopeless(found.task.validation)
    joined = found.copy()
    if flows := planar(found.variables, terms := distinct(terms)) if may_grow and work.left > 0 else []:
        joined.fits = {target: fit for target, fit in found.fits.items() if target not in targets}
        joined.fits[joint] = found.chosen(joint, flows + [t for t in terms if t.keeps_volume], grow=True)
        joined.polish()
    if flows and joined.is_exact:
        return joined
    sheared = found.copy()
    for target in targets:
        pool = found.candidates(target) if may_grow and work.left > 0 else found.fits[target].terms
        sheared.fits[target] = found.chosen(target, [each for each in pool if each.keeps_volume], grow=True)
    sheared.polish()
    return joined if flows and 1.5 * joined.error < sheared.error else sheared


def planar(variables: Variables, terms: Collection[Term], pool: Iterable[Term] = ()) -> list[Term]:
    """Every planar flow that one of the `terms` makes with another, or with one as simple from the `pool`."""
    most = max((term.complexity for term in terms if not term.keeps_volume), default=-1)
    alike: dict[tuple, list[tuple[Term, float]]] = defaultdict(list)
    for term in distinct([*terms, *(each for each in pool if each.complexity <= most)]):
        if (
            len(term.columns) == 1
            and not term.keeps_volume
            and not term.is_given
            and not constants_in([term])
        ):
            divergence, size = variables.fingerprint(term.divergence)
            alike[divergence] += [(term, size)] if size else []
    return [
        Term(
            one.columns + two.columns,
            (one.shapes[0], two.shapes[0] * (-a / b)),
            max(one.complexity, two.complexity),
            is_planar=True,
        )
        for group in alike.values()
        for (one, a), (two, b) in islice(
            combinations(group, 2), 2 * len(group)
        )  # the first few span them all
        if one.columns != two.columns and one in terms
    ]
