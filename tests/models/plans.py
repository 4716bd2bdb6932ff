"""Laws, generating functions and maps, built by hand. Their 4 variables include an angle, column 1."""

from functools import cache

import numpy as np
import torch

from locsymp.data.scaling import Scaling
from locsymp.formulas.formula import ONE, STEP, Neurons, variable, weight
from locsymp.formulas.plan import Piece, Plan, composed
from locsymp.models.composition import GeneratingFunction, Law, Map
from locsymp.models.drive import Drive, Input
from locsymp.models.model import Model

DRIVE = Drive((Input("force", -2.0, 3.0, False), Input("gain", 0.5, 1.5, True)), 7.0)
FORM = np.kron([[0, 1], [-1, 0]], np.eye(2))
TAU = 0.3
a, b, c, d = STATE = [variable(column) for column in range(4)]


def shear(column, rate):
    return Piece((column,), (rate * STEP,))


def outside(drive):
    """A factor that reads every input and the phase."""
    return ONE + variable(4) * variable(5) * 0.5 + variable(6).of("sin") * 0.3 if drive.size else ONE


def gradient_flow(drive, first):
    """Of a generating function of 19 neurons, which is no whole number of vectors."""
    rng, m = np.random.default_rng(0), 19
    frequencies = rng.normal(0, 0.6, (m, 4 + drive.size))
    frequencies[:, [1, *[6] * bool(drive.size)]] = rng.integers(-1, 2, (m, 1 + bool(drive.size)))
    weights = np.tile(first + np.arange(m)[:, None], 4)
    layer = Neurons(frequencies, rng.uniform(0, 6, m), frequencies[:, :4] @ FORM.T / 3, weights)
    rates = layer([variable(column) for column in range(4 + drive.size)])
    return Piece((0, 1, 2, 3), tuple(rate * STEP for rate in rates), True)


def law(drive):
    waves = Neurons(np.array([[1.0, 0.3], [-0.4, 2]]), np.ones(2), np.ones((2, 1)), np.array([[5], [6]]))
    energy = weight(3) * (a * c).of("tanh") + weight(4) * (a**2 + c**2 + 1) ** 0.5
    pieces = (
        Piece((0, 1), (weight(0) * c * STEP, weight(1) * (d**2 + 1).of("log") * STEP)),
        *drive.clock(4),
        shear(3, weight(2) * b.of("cos") * outside(drive) + waves([a, c])[0] + (-a.of("abs")).of("exp")),
        Piece((0, 2), (energy.derivative(c) * STEP, -energy.derivative(a) * STEP), True),
    )
    return Law, Plan(pieces, composed([not each.is_implicit for each in pieces])), "volume"


def damped_law(drive):
    friction = Piece((2,), (c * ((weight(1) * STEP).of("exp") - ONE),))
    pieces = shear(0, weight(0) * c), *drive.clock(4), shear(2, b.of("sin") * outside(drive) - a), friction
    frame = shear(3, weight(2) * a**2), shear(0, weight(3) * d.of("sin"))
    return Law, Plan(pieces, composed([True] * len(pieces)), frame), "friction"


def generating(drive):
    pieces = *drive.clock(4), gradient_flow(drive, 0)
    return GeneratingFunction, Plan(pieces, composed([False] * len(pieces))), "symplectic"


def stretched_generating(drive):
    stretch = Piece((0,), (weight(19) * (a + c).of("sin") * STEP * 0.5,), True)
    plan = generating(drive)[1]
    return GeneratingFunction, Plan(plan.pieces, plan.schedule, (stretch,)), "density"


def twist_map(drive):
    angle = (weight(0) * (a**2 + c**2) + 2) * STEP
    sine, cosine = angle.of("sin"), angle.of("cos") - ONE
    twist = Piece((0, 2), (a * cosine - c * sine, a * sine + c * cosine))
    kick = shear(3, weight(1) * b.of("sin") * outside(drive))
    pieces = twist, *drive.clock(4), kick, shear(1, d), gradient_flow(drive, 3)
    schedule = [(index, TAU) for index in range(len(pieces))]
    return Map, Plan(pieces, schedule, (shear(2, weight(2) * a),)), "symplectic"


KINDS = {
    each.__name__: cache(each) for each in (law, damped_law, generating, stretched_generating, twist_map)
}
UNITS = Scaling(np.array([0.5, 0, -1, 2]), np.array([2, 1, 0.7, 1.3]), 1.0)


def composition(name, seed=0, driven=False, scaling=None, model=Model):
    drive = DRIVE if driven else Drive()
    kind, plan, keeps = KINDS[name](drive)
    network = kind(4, plan, keeps, drive.size, angles=[1])
    network.theta.data = torch.tensor(np.random.default_rng(seed).normal(0, 0.4, plan.size))
    return model(network, scaling, TAU, "abcd", drive=drive).requires_grad_(False)


class Driven(Model):
    """Supplies its own inputs, so that it is called like any network. A step back ends at the same time."""

    def _drive(self, y, steps, inputs, start_time, from_the_end=False):
        time = 2.5 - min(0.0, steps.flatten()[0].item())
        return super()._drive(y, steps, [1.7, 0.8], time, from_the_end)


def oscillator(kind=Law, order=8, tau=0.25, drive=None):
    """x'' = -x + force + sin(phase), in odd units. A force comes first in a `drive`."""
    drive = drive or Drive()
    scaling, (x, v) = Scaling(np.array([0.3, -0.2]), np.array([2.0, 0.5]), 3.0), STATE[:2]
    push = -(x * 2 + 0.3)
    for each in drive.inputs:
        push += variable(2) * each.scale + each.offset
    if drive.reads_time:
        push += variable(1 + drive.size).of("sin")
    rates = weight(0) * (v * 0.5 - 0.2), weight(1) * push
    pieces = shear(0, rates[0]), *drive.clock(2), shear(1, rates[1])
    schedule = composed([True] * len(pieces), order)
    if kind is Map:
        schedule = [(index, share * tau / 3) for index, share in schedule]
    network = kind(2, Plan(pieces, schedule, rates=rates), drives=drive.size)
    network.theta.data = torch.tensor(3 / scaling.scale)
    return Model(network, scaling, tau, ("x", "v"), drive=drive).requires_grad_(False)


def pendulum(error=0.01):
    """x'' = -g sin(x) - c v, with g = 4 and c = 0.1. Each weight has that relative `error`."""
    x, v = STATE[:2]
    rates = v, -(weight(0) ** 2) * x.of("sin") - weight(1) * v
    pieces = shear(0, v), Piece((1,), (rates[1] * STEP,), True)
    constants = {"g": weight(0) ** 2, "c": weight(1)}
    lagrangian = v**2 * 0.5 + constants["g"] * x.of("cos")
    network = Law(2, Plan(pieces, composed([True, False], 4), (), rates, constants, lagrangian), "friction")
    network.theta.data = torch.tensor([2, 0.1], dtype=torch.float64)
    model = Model(network, None, 0.1, ("x", "v")).requires_grad_(False)
    model.uncertainty = np.diag([2, 0.1]) * error
    return model


def forced(is_held=False):
    return Drive((Input("force", -1.0, 2.0, is_held),))


def swing(times, x=1.0, v=0.0):
    """The free oscillator's states."""
    times = np.asarray(times, float)
    return np.stack([x * np.cos(times) + v * np.sin(times), v * np.cos(times) - x * np.sin(times)], -1)


def pushed(times):
    """Its states from (1, 0) at the time 0 under the force sin(t / 2)."""
    times = np.asarray(times, float)
    return swing(times, 1, -2 / 3) + np.stack([4 * np.sin(times / 2), 2 * np.cos(times / 2)], -1) / 3
