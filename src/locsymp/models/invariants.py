"""The conserved quantities of a law, as sparse null vectors of a linear problem.

H = Σ c_k φ_k is kept by the rates f if ∇H · f = 0 at scattered states, which is linear in c. The φ_k are the
monomials up to degree 2, logarithms, and what integrating the law's own terms may give. Fitted weights break
the relations that a conservation needs, such as action = reaction. So H counts if a law within the weights'
uncertainty keeps it exactly, by a χ² test of the least change that this takes.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import combinations, permutations
from typing import Any, NamedTuple

import numpy as np
import sympy
from scipy import sparse, special

from locsymp.formulas.formula import tabulated, variable, weight
from locsymp.models.readable import ReadableLaw
from locsymp.models.symbolic import UNIT, exact, formula_of
from locsymp.models.uncertainty import weights_in

KEPT = 1e-6  # the cosine between ∇H and f that counts as 0; fits of exact data reach far less
CHANCE = 1e-4  # that the test refuses a true invariant, if the uncertainty is right
MOST_SHAPES = 800  # the work grows as their cube
FAR = 12  # spreads; monomials about an origin further from the data would be nearly equal
DIRECTIONS = 4  # at each state; a single one is now and then nearly across a gradient
TRIES = 6  # of the likeliest further invariants; a very uncertain law suggests hundreds
ITERATIONS = 12  # most take 4
PENALTY = 30  # how many standard errors the weights may move to remove a drift, in one iteration

_INTEGRALS = {
    sympy.sin: sympy.cos,
    sympy.cos: sympy.sin,
    sympy.exp: sympy.exp,
    sympy.sinh: sympy.cosh,
    sympy.cosh: sympy.sinh,
    sympy.sign: sympy.Abs,
    sympy.tan: lambda u: sympy.log(sympy.Abs(sympy.cos(u))),
    sympy.tanh: lambda u: sympy.log(sympy.cosh(u)),
    sympy.log: lambda u: u * sympy.log(u),
    sympy.Abs: lambda u: u * sympy.Abs(u),
}


def invariants(law: ReadableLaw) -> list[Any]:
    with np.errstate(all="ignore"):
        problem = _Problem(law, _shapes(law))
        if not problem.is_posed:  # the rates are finite almost nowhere
            return []
        nearest, kept = problem.nearest_law()
        found = _sparser([problem.polished(nearest, each) for each in _echelon(kept, problem.basis)])
        found = [problem.polished(nearest, each) for each in found]
        found.sort(key=lambda each: (np.count_nonzero(each), np.flatnonzero(each)[-1]))
        return [problem.expression(each) for each in problem.independent(found)]


def _shapes(law: ReadableLaw) -> list[Any]:
    """The simplest first."""
    names = law.model.names
    symbols = list(map(sympy.Symbol, names))
    plain = [
        x if abs(offset) < FAR * scale else x - exact(round(offset, -math.floor(math.log10(scale))))
        for x, (_, offset, scale) in zip(symbols, law.units, strict=False)
    ]
    if law.mechanics:  # the energy is made of the Lagrangian's terms
        momenta = [
            shape for q in law.mechanics.velocity_of for shape in law.expand(law.mechanics.momentum(q))
        ]
        own = [*law.lagrangian, *momenta]
    else:
        terms = dict.fromkeys(shape for rate in law.rates.values() for shape in rate)
        own = [each.as_coeff_Mul()[1] for shape in terms for each in _integrals(shape)]
    own = sorted(
        dict.fromkeys(each for each in own if each.free_symbols <= set(symbols)), key=sympy.count_ops
    )
    logs = [sympy.log(x if sure else sympy.Abs(x)) for x, sure in zip(symbols, law.is_positive, strict=True)]
    pairs = list(combinations(range(len(names)), 2))
    if len(pairs) + len(own) > MOST_SHAPES:  # then only those that one rate has as terms, as springs do
        pairs = [
            (i, j)
            for i, j in pairs
            if any(symbols[i] in each and symbols[j] in each for each in law.rates.values())
        ]
    squares, mixed = [each**2 for each in plain], [plain[i] * plain[j] for i, j in pairs]
    shapes = dict.fromkeys([*plain, *squares, *mixed, *logs, *own])
    return [each for each in shapes if each is not UNIT][: MOST_SHAPES + 3 * len(names)]


def _integrals(shape: Any) -> Iterator[Any]:
    """By substitution: one factor is integrated, and another may be the derivative of its argument."""
    powers = [(each, UNIT) if each.is_Function else each.as_base_exp() for each in sympy.Mul.make_args(shape)]
    for base, power in powers * (shape is not UNIT):
        is_positive = base.is_Add and all(each.is_Pow and each.exp == 2 for each in base.args)
        integrals = [
            base ** (power + 1) if power != -1 else sympy.log(base if is_positive else sympy.Abs(base))
        ]
        if base.func in _INTEGRALS and power == 1:
            integrals.append(_INTEGRALS[base.func](*base.args))
        others = [(each, times) for each, times in powers if each != base]
        rest = sympy.Mul(*(each**times for each, times in others))
        factors = [UNIT, rest, *(rest / each for each, times in others if times >= 1)]
        yield from (integral * factor for integral in integrals for factor in factors)


class _Problem:
    """At M scaled states, for K shapes. The weights are θ + U z.

    An H is a vector in a `basis` in which its length is that of its gradient, so its drift is a cosine.
    """

    def __init__(self, law: ReadableLaw, shapes: list[Any]) -> None:
        self.law, self.shapes, self.rng = law, shapes, np.random.default_rng(0)
        rates, theta, uncertainty = law.plan.rates, law.weights.theta, law.weights.uncertainty
        # The entries of ∂f/∂θ that are not 0.
        self.entries = [(i, index) for i, rate in enumerate(rates) for index in weights_in(rate)]
        self.slopes = [rates[i].derivative(weight(index)) for i, index in self.entries]
        used = weights_in(*rates)
        self.spread = np.zeros((len(theta), 0))
        if uncertainty is not None and used:  # with no more columns than there are weights
            uncertainty = np.nan_to_num(uncertainty, posinf=0, neginf=0)
            self.spread = uncertainty @ np.linalg.svd(uncertainty[used], full_matrices=False)[2].T

        count = 2 * len(shapes) + len(used) + 50
        states = law.states(4 * count)
        speeds = np.linalg.norm(tabulated(rates, states, theta), axis=1)
        chosen = np.flatnonzero(np.isfinite(speeds))[:count]
        self.states, self.speeds = states[chosen], np.where(speeds[chosen] > 0, speeds[chosen], 1)[:, None]
        self.is_posed = len(chosen) == count

    @cached_property
    def gradients(self) -> tuple[sparse.csr_array, np.ndarray]:
        """(M n, K), with each shape and each state of about the same size; and the shapes' own sizes."""
        (count, _), n = self.states.shape, self.law.model.n
        formulas = [formula_of(shape, self.law.variables) for shape in self.shapes]
        shapes, columns = np.array([(k, i) for k, each in enumerate(formulas) for i in sorted(each.reads)]).T
        slopes = tabulated(
            [formulas[k].derivative(variable(i)) for k, i in zip(shapes, columns, strict=True)], self.states
        )
        slopes[:, np.isin(shapes, shapes[~np.isfinite(slopes**2).all(axis=0)])] = 0
        sizes = np.sqrt(np.bincount(shapes, np.median(slopes**2, axis=0)))
        slopes /= np.where(sizes > 0, sizes, np.inf)[shapes]
        slopes /= np.linalg.norm(slopes, axis=1, keepdims=True)
        places = (n * np.arange(count)[:, None] + columns).ravel(), np.tile(shapes, count)
        return sparse.csr_array((slopes.ravel(), places), (count * n, len(formulas))), sizes

    def along(self, field: np.ndarray) -> np.ndarray:
        """(M, K), the derivative of each shape along the `field` (M, n)."""
        rows = sparse.csr_array(
            (field.ravel(), np.arange(field.size), field.shape[1] * np.arange(len(field) + 1))
        )
        return (rows @ self.gradients[0]).toarray()

    def gradients_of(self, coefficients: np.ndarray) -> np.ndarray:
        """(M, n, m), from (K, m)."""
        return (self.gradients[0] @ coefficients).reshape(len(self.states), self.law.model.n, -1)

    @cached_property
    def across(self) -> np.ndarray:
        """(K, K), such that |across @ c| is the size of a gradient, from random directions."""
        directions = self.rng.standard_normal((DIRECTIONS, len(self.states), self.law.model.n))
        return _triangle(np.vstack([self.along(each) for each in directions / math.sqrt(DIRECTIONS)]))

    @cached_property
    def basis(self) -> np.ndarray:
        """(K, K'), triangular. It leaves out the shapes that are sums of simpler ones."""
        is_new = np.abs(self.across.diagonal()) > KEPT * np.linalg.norm(self.across, axis=0)
        return np.eye(len(is_new))[:, is_new] @ np.linalg.inv(_triangle(self.across[:, is_new]))

    def at(self, z: np.ndarray) -> "_Law":
        theta = self.law.weights.theta + self.spread @ z
        rates = self.along(tabulated(self.law.plan.rates, self.states, theta) / self.speeds)
        slopes = tabulated(self.slopes, self.states, theta) / self.speeds if len(z) else np.zeros(0)
        drift = rates @ self.basis
        return _Law(z, rates, drift, drift.T @ drift, np.nan_to_num(slopes, posinf=0, neginf=0))

    def nearest_law(self) -> tuple["_Law", np.ndarray]:
        """The law within the uncertainty that keeps the most, and all that it keeps (K', m)."""
        law, rank = self.at(np.zeros(self.spread.shape[1])), 0
        for _ in self.basis:  # each round adds one at least
            _, sizes, vectors = np.linalg.svd(_triangle(law.drift))
            kept, others = vectors[sizes < KEPT].T, vectors[sizes >= KEPT].T / sizes[sizes >= KEPT]
            tries = (
                self._keeping(law, np.c_[kept, each], rank) for each in self._candidates(law, others)[:TRIES]
            )
            if not (found := next(filter(None, tries), None)):
                break
            law, rank = found
        return law, kept

    def _candidates(self, law: "_Law", others: np.ndarray) -> np.ndarray:
        """The sums of the `others`, whose drifts are orthonormal, that drawn weights move as much."""
        if not len(law.z):
            return np.zeros(0)
        columns, indices = np.transpose(self.entries)
        changes = law.slopes * (
            self.rng.standard_normal((len(self.states), len(law.z))) @ self.spread[indices].T
        )
        drawn = self.along(changes @ np.eye(self.law.model.n)[columns]) @ (self.basis @ others)
        ratios, mixtures = np.linalg.eigh(drawn.T @ drawn)
        return (others @ mixtures[:, ratios * special.chdtri(1, CHANCE) > 1]).T[::-1]

    def _keeping(self, start: "_Law", kept: np.ndarray, rank: int) -> tuple["_Law", int] | None:
        """The nearest law that keeps about these, and how many conditions it meets; `start` met `rank`.

        Gauss-Newton on |drift|² / ε² + |z|² + |change of H|², with that change projected out. This ε
        falls with the drift. A small one at once leads to the law whose weights are all 0.
        """
        law = start
        columns, indices = np.transpose(self.entries)
        for _ in range(ITERATIONS):
            kept = np.linalg.qr(kept)[0]
            drift, free = law.drift @ kept, np.eye(len(kept)) - kept @ kept.T
            epsilon = max(KEPT, float(np.linalg.norm(drift))) / PENALTY
            by_weight = self.gradients_of(self.basis @ kept)[:, columns] * law.slopes[..., None]
            both = np.dstack([by_weight.mT @ self.spread[indices], drift])  # (M, m, k + 1)
            gram = free @ law.gram @ free + kept @ kept.T + epsilon**2 * np.eye(len(kept))
            flat = both.reshape(len(both), -1)
            changes = free @ np.linalg.solve(gram, free @ (law.drift.T @ flat))
            left = np.vstack([flat - law.drift @ changes, epsilon * changes]).reshape(-1, both.shape[2])
            factor = _triangle(left)
            slopes, residual = factor[:, :-1], factor[:, -1]
            u, sizes, vt = np.linalg.svd(slopes, full_matrices=False)
            conditions = int(np.count_nonzero(sizes > KEPT))
            if np.linalg.norm(drift) < KEPT / 2:
                is_likely = law.z @ law.z - start.z @ start.z < special.chdtri(
                    max(1, conditions - rank), CHANCE
                )
                return (law, conditions) if is_likely else None
            z = (u.T @ (slopes @ law.z - residual) * sizes / (sizes**2 + epsilon**2)) @ vt
            if not np.linalg.norm(residual + slopes @ (z - law.z)) < np.linalg.norm(drift) / 2:
                return None
            kept = kept - changes.reshape(*kept.shape, -1) @ np.append(z - law.z, 1)
            if not np.isfinite((law := self.at(z)).gram).all():
                return None
        return None

    def polished(self, law: "_Law", coefficients: np.ndarray) -> np.ndarray:
        """Without the small terms that it does not need. The last term keeps its coefficient."""
        last, shares = np.flatnonzero(coefficients)[-1], np.abs(coefficients) / np.abs(coefficients).max()
        for least in np.geomspace(1e-3, KEPT**2, 4):
            found, others = np.zeros(len(shares)), np.flatnonzero(shares[:last] > least)
            found[last], found[others] = 1, np.linalg.lstsq(law.rates[:, others], -law.rates[:, last])[0]
            if np.linalg.norm(law.rates @ found) < KEPT * np.linalg.norm(self.across @ found):
                break
        return found

    def independent(self, found: list[np.ndarray]) -> list[np.ndarray]:
        """Those that are no function of earlier ones, by the rank of their gradients at most states."""
        chosen: list[np.ndarray] = []
        for each in found:
            gradients = self.gradients_of(np.transpose([*chosen, each]))[:9]
            directions = np.nan_to_num(gradients / np.linalg.norm(gradients, axis=1, keepdims=True))
            if np.median(np.linalg.matrix_rank(directions, math.sqrt(KEPT))) > len(chosen):
                chosen.append(each)
        return chosen

    def expression(self, coefficients: np.ndarray) -> Any:
        """With 1/2 before its last square, as in an energy, or else with 1 before its first product."""
        sizes = self.gradients[1]
        terms = {self.shapes[k]: coefficients[k] / sizes[k] for k in np.flatnonzero(coefficients)}
        terms = min(terms, _expanded(terms), key=lambda each: sum(map(sympy.count_ops, each)) + len(each))
        squares = [
            2 * terms[shape] for shape in terms if shape.is_Pow and shape.exp == 2 and shape.base.is_Symbol
        ]
        unit = squares[-1] if squares else terms[max(terms, key=lambda shape: len(shape.free_symbols))]
        return sympy.Add(*(exact(factor / unit, KEPT**1.5) * shape for shape, factor in terms.items()))


class _Law(NamedTuple):
    z: np.ndarray
    rates: np.ndarray  # (M, K), of the shapes
    drift: np.ndarray  # (M, K'), of the basis
    gram: np.ndarray  # of the drift
    slopes: np.ndarray  # (M, entries), of f by θ


def _expanded(terms: dict[Any, float]) -> dict[Any, float]:
    """With its monomials about the user's origin, and without a constant."""
    parts: dict[Any, list[float]] = {}
    for shape, factor in terms.items():
        for each in sympy.Add.make_args(shape.expand() if shape.is_polynomial() else shape):
            number, monomial = each.as_coeff_Mul()
            parts.setdefault(monomial, []).append(factor * float(number))
    parts.pop(UNIT, None)
    return {shape: sum(each) for shape, each in parts.items() if abs(sum(each)) > KEPT * max(map(abs, each))}


def _triangle(matrix: np.ndarray) -> np.ndarray:
    """R of QR, which measures any sum of the columns as the matrix does."""
    return np.asarray(np.linalg.qr(matrix, "r"))


def _echelon(kept: np.ndarray, basis: np.ndarray) -> list[np.ndarray]:
    """The same span as coefficients, in which each has a last shape that the others lack."""
    left, found = kept.T, []
    for place in reversed(range(len(kept))):
        if np.linalg.norm(column := left[:, place]) > 10 * KEPT:
            pivot, left = np.vsplit(np.linalg.qr(column[:, None], "complete")[0].T @ left, [1])
            found.append(basis[:, : place + 1] @ pivot[0, : place + 1])
    for lower, higher in combinations(found[::-1], 2):
        last = np.flatnonzero(lower)[-1]
        higher -= lower * (higher[last] / lower[last])
        higher[last] = 0
    return found


def _sparser(found: list[np.ndarray]) -> list[np.ndarray]:
    """Takes a multiple of one from another for as long as that leaves fewer terms."""
    for one, other in permutations(found, 2):
        shared = (one != 0) & (other != 0)
        if 2 * np.count_nonzero(shared) > np.count_nonzero(other):
            ratios = one[shared] / other[shared]
            rest = one - other * ratios[np.isclose(ratios, ratios[:, None], KEPT, 0).sum(axis=0).argmax()]
            rest[np.abs(rest) <= KEPT * np.abs(one)] = 0
            if 0 < np.count_nonzero(rest) < np.count_nonzero(one):
                one[:] = rest
                return _sparser(found)
    return found
