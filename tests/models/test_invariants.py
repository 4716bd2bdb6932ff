import numpy as np
import pytest
import sympy

from tests.models.laws import arms, bodies, chain, law
from tests.training.support import fitted, orbits

CUBE = "(x^2 + y^2)^1.5"
KEPT = {
    "rigid body": (
        {"a": "{0.5} * b * c", "b": "{-1} * a * c", "c": "{0.5} * a * b"},
        "a**2 + b**2/2",
        "(c**2 - a**2)/2",
    ),
    "Kepler": (
        {"x": "{1} * u", "y": "{1} * v", "u": "{-1} * x / " + CUBE, "v": "{-1} * y / " + CUBE},
        "x*v - y*u",
        "(u**2 + v**2)/2 - 1/sqrt(x**2 + y**2)",
    ),
    "Hénon-Heiles": (
        {"x": "u", "y": "v", "u": "{-1} * x - {2} * x * y", "v": "{-1} * y - {1} * x^2 + {1} * y^2"},
        "(u**2 + v**2 + x**2 + y**2)/2 + x**2*y - y**3/3",
    ),
    "pendulum": ({"x": "v", "v": "{-9.81} * sin(x)"}, "v**2/2 - 9.81*cos(x)"),
    "slightly damped": ({"x": "v", "v": "{-9.81} * sin(x) - {0.001} * v"},),
    "Lotka-Volterra": (
        {"h": "{2} * h - {1} * h * l", "l": "{1} * h * l - {3} * l"},
        "h + l - 3*log(h) - 2*log(l)",
    ),
    "epidemic": (
        {"s": "{-0.5} * s * i", "i": "{0.5} * s * i - {0.15} * i", "r": "{0.15} * i"},
        "log(s)*0.3 + r",
        "s + i + r",
    ),
    "Lorenz": ({"x": "{10} * (y - x)", "y": "{28} * x - {1} * x * z - y", "z": "{1} * x * y - {2.7} * z"},),
    "standing still": ({"x": "0", "y": "{0} * x"}, "x", "y"),
}


@pytest.mark.parametrize("error", [None, 0.01])
@pytest.mark.parametrize("name", KEPT)
def test_the_textbooks_invariants_are_found_within_the_uncertainty(name, error):
    rates, *expected = KEPT[name]
    found = law(rates, error, centre=2.5).invariants()
    assert len(found) == len(expected)
    for one, other in zip(found, map(sympy.sympify, expected), strict=True):
        terms = {shape: float(factor) for shape, factor in other.as_coefficients_dict().items()}
        assert dict(one.as_coefficients_dict()) == pytest.approx(terms, rel=5 * (error or 1e-9))


def test_a_law_that_is_surely_off_keeps_less():
    model = law(KEPT["Kepler"][0], 0.01)
    model.uncertainty /= 100
    assert len(model.invariants()) == 1


VORTICES = {
    f"{axis}{i}": " + ".join(
        f"{{{sign * strength}}} * ({other}{i} - {other}{j}) / ((x{i} - x{j})^2 + (y{i} - y{j})^2)"
        for j, strength in enumerate([1, 2, -0.7])
        if j != i
    )
    for i in range(3)
    for axis, other, sign in (("x", "y", -1), ("y", "x", 1))
}


@pytest.mark.parametrize(
    ("make", "count"),
    [
        (lambda error: law(VORTICES, error), 4),
        (lambda error: bodies([1, 2, 3], "xy", error), 5),  # also the centre of mass, across its velocity
        (lambda error: chain(10, error), 2),
        (lambda error: chain(24, error), 2),
        (arms, 1),
        (lambda error: arms(error, ("{-0.01} * u", "0")), 0),
    ],
    ids=["vortices", "bodies", "chain", "long chain", "arms", "damped arms"],
)
def test_larger_laws_keep_what_is_found(make, count):
    exact = make(None)
    found, symbols = exact.invariants(), sympy.symbols(exact.names)
    assert len(found) == len(make(0.01).invariants()) == count
    state = np.random.default_rng(1).normal(size=exact.n)
    rates = np.array(sympy.lambdify(symbols, list(exact.equations().values()))(*state))
    before, after = (sympy.lambdify(symbols, found)(*state + h * rates) for h in (-1e-6, 1e-6))
    assert after == pytest.approx(before, abs=1e-11)


@pytest.mark.parametrize("seed", range(4))
def test_weights_that_are_off_by_a_twentieth_still_give_all_invariants(seed):
    assert len(law(VORTICES, 0.05, seed, centre=2.5).invariants()) == 4


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize(
    ("rate", "starts", "shapes"),
    [
        (
            lambda _, y: [y[1] * y[2] / 2, -y[0] * y[2], y[0] * y[1] / 2],
            [[np.cos(1.1), 0, np.sin(1.1)]],
            ["a**2 + b**2", "a**2 + c**2"],
        ),
        (lambda _, y: [y[1], -np.sin(y[0]) - 0.05 * y[1]], [[2, 0], [1, 0]], []),
    ],
    ids=["rigid body", "damped pendulum"],
)
def test_fitted_laws_keep_what_the_true_ones_do(rate, starts, shapes, noise):
    states = orbits(rate, starts, 0.2 * np.arange(100))
    states = np.random.default_rng(0).normal(states, noise * states.std(axis=(0, 1)))
    found = fitted(states, tau=0.2, names=list("abc"[: len(starts[0])]), model="law").invariants()
    assert [str(sum(each.as_coefficients_dict())) for each in found] == shapes
