"""Laws from text, in odd units, as a fit might leave them. Each `{number}` is a weight of its own."""

import re

import numpy as np
import torch

from locsymp.data.coverage import Coverage
from locsymp.data.scaling import Scaling
from locsymp.formulas.formula import STEP, ZERO, total, variable, weight
from locsymp.formulas.plan import Piece, Plan, composed
from locsymp.models.composition import Law
from locsymp.models.equations import parsed
from locsymp.models.model import Model

TIME_SCALE = 1.7


def law(rates, error=None, seed=0, lagrangian=None, centre=0.3, **constants):
    """With an `error`, each weight is off by about that share, and knows it.

    With a `lagrangian`, the `rates` of the velocities are just their friction.
    """
    names, theta, rng = list(rates), list(constants.values()), np.random.default_rng(seed)
    n, named = len(names), {name: weight(index) for index, name in enumerate(constants)}
    scaling = Scaling(centre + np.linspace(0, 0.1, n), np.linspace(0.7, 1.3, n), TIME_SCALE)
    given = {name: variable(i) * scaling.scale[i] + scaling.offset[i] for i, name in enumerate(names)}

    def read(text):
        text = re.sub("{(.*?)}", lambda match: theta.append(float(match[1])) or f"w_{len(theta) - 1}", text)
        return parsed(text, given, lambda name: named.get(name) or weight(int(name[2:])))

    found = [read(each) for each in rates.values()]
    if lagrangian:
        lagrangian = read(lagrangian)
        found[n // 2 :] = accelerations(lagrangian, found, scaling.scale)
    found = tuple(each * (TIME_SCALE / scale) for each, scale in zip(found, scaling.scale, strict=True))
    piece = Piece(tuple(range(n)), tuple(each * STEP for each in found), True)
    plan = Plan((piece,), composed([False], 6), (), found, named, lagrangian and lagrangian * -3.1)
    network, theta = Law(n, plan, "friction"), np.array(theta or [0.0])
    network.theta.data = torch.tensor(theta * rng.normal(1, error or 0, len(theta)))
    coverage = Coverage(rng.uniform(-1.5, 1.5, (500, n)), (0.05 / TIME_SCALE,) * 2, ())
    model = Model(network, scaling, 0.05, names, coverage=coverage).requires_grad_(False)
    model.uncertainty = error and np.diag(error * theta)
    return model


def accelerations(lagrangian, rates, scales):
    """By Gauss-Jordan elimination."""
    half = len(rates) // 2

    def slope(formula, i):
        return formula.derivative(variable(i)) / scales[i]

    rows = []
    for q in range(half):
        momentum = slope(lagrangian, half + q)
        force = slope(lagrangian, q) - total(slope(momentum, i) * rates[i] for i in range(half))
        rows.append([*(slope(momentum, half + i) for i in range(half)), force + rates[half + q]])
    for i in range(half):
        pivot = [each / rows[i][i] for each in rows[i]]
        rows = [
            pivot
            if j == i
            else [a - row[i] * b if row[i] is not ZERO else a for a, b in zip(row, pivot, strict=True)]
            for j, row in enumerate(rows)
        ]
    return [row[-1] for row in rows]


def arms(error=None, friction=("0", "0"), seed=0):
    """A double pendulum."""
    lagrangian = "u^2 + {0.5} * v^2 + {1} * u * v * cos(a - b) + {2} * cos(a) + {1} * cos(b)"
    return law({"a": "u", "b": "v", "u": friction[0], "v": friction[1]}, error, seed, lagrangian)


def chain(count, error=None):
    """A ring of masses with cubic springs, whose two ends have weights of their own."""
    rates = {f"x{i}": f"v{i}" for i in range(count)}
    for i in range(count):
        springs = [f"(x{(i + side) % count} - x{i})" for side in (-1, 1)]
        rates[f"v{i}"] = " + ".join(f"{{1}} * {each} + {{0.7}} * {each}^3" for each in springs)
    return law(rates, error)


def bodies(masses, axes, error=None):
    """Under gravity, each pull with a weight of its own."""
    places = [[f"{axis}{i}" for axis in axes] for i in range(len(masses))]
    rates, pulls = {x: f"v{x}" for place in places for x in place}, {}
    for i, place in enumerate(places):
        others = [j for j in range(len(masses)) if j != i]
        pulls |= {f"m{i}{j}": masses[j] for j in others}
        squares = [
            " + ".join(f"({x}{min(i, j)} - {x}{max(i, j)})^2" for x in axes) for j in range(len(masses))
        ]
        for x, axis in zip(place, axes, strict=True):
            rates[f"v{x}"] = " + ".join(f"m{i}{j} * ({axis}{j} - {x}) / ({squares[j]})^1.5" for j in others)
    return law(rates, error, **pulls)
