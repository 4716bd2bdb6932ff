"""Each family of terms gives a law that no other can, and a new one is a function and a line."""

import numpy as np
import pytest
import sympy

from locsymp.search.terms import FAMILIES
from tests.training.support import box, fitted, orbits

TIMES = 0.1 * np.arange(40)
PLANE, SPACE = [1, 0, 0, 1] + box(4, 4) / 8, [1, 0, 0.3, 0, 0.8, 0.6] + box(5, 6) / 8
R2, R3, APART = "(x**2 + y**2)", "(x**2 + y**2 + z**2)", "((x - X)**2 + (y - Y)**2)"
OBLATE = sympy.sympify(f"{R3}**(-1/2) + (x**2 + y**2 - 2*z**2) / {R3}**(5/2) / 50")


def in_plane(u, v):
    return {"x": "u", "y": "v", "u": u, "v": v}


def pulled(*centres):
    """By masses at (x, y)."""
    return in_plane(
        *(
            " + ".join(
                f"{m} * ({c[i]} - {q}) / ((x - {c[0]})**2 + (y - {c[1]})**2)**(3/2)" for m, c in centres
            )
            for i, q in enumerate("xy")
        )
    )


def assert_law(rates, starts, noise=0.0, **options):
    """The equations must hold beyond the data too, as only the true terms do."""
    rate = sympy.lambdify([list(rates)], sympy.sympify(list(rates.values())))
    states = orbits(lambda _, y: rate(y), np.array(starts, float), TIMES)
    measured = np.random.default_rng(0).normal(states, noise * states.std(axis=(0, 1)))
    model = fitted(measured, TIMES, names=list(rates), model="law", **options)
    assert model.metrics["law"] == "identified", model.metrics["notes"]
    found = sympy.lambdify([list(rates)], list(model.equations().values()))
    for state in states[:, 7] + states.std(axis=(0, 1)) * (0.3 + box(len(states), len(rates)) / 2):
        assert found(state) == pytest.approx(rate(state), abs=(10 * noise + 1e-7) * np.abs(rate(state)).max())
    return model


LAWS = {
    "monomials": ({"x": "v", "v": "-x - x**5"}, box(4, 2), {}),
    "trigonometric: a difference": ({"a": "1 + sin(b - a)", "b": "3 + sin(a - b) / 2"}, 3 * box(4, 2), {}),
    "trigonometric: degrees": ({"a": "w", "w": "-500 * sin(pi * a / 180)"}, 100 * box(3, 2), {}),
    "central: from the origin": (in_plane(f"-x / {R2}", f"-y / {R2}"), PLANE, {}),
    "central: between bodies": (
        {"x": "u", "y": "v", "X": "U", "Y": "V"}
        | {"u": f"(X - x) / {APART}**1.5", "v": f"(Y - y) / {APART}**1.5"}
        | {"U": f"(x - X) / {APART}**1.5 / 2", "V": f"(y - Y) / {APART}**1.5 / 2"},
        [1, 0, 0, 0, 0, 0.9, 0, -0.4] + box(8, 8) / 8,
        {},
    ),
    "rotation: vortices": (
        {"x": f"(Y - y) / {APART}", "y": f"(x - X) / {APART}"}
        | {"X": f"(y - Y) / {APART} / 2", "Y": f"(X - x) / {APART} / 2"},
        [1, 0, 0, 0] + box(6, 4) / 3,
        {"vectors": [[0, 1], [2, 3]]},
    ),
    "rotation: a dipole's field": (in_plane(f"-v / {R2}**1.5", f"u / {R2}**1.5"), PLANE * [1, 1, 1, 0.2], {}),
    "multipoles": (
        dict(zip("xyzuvw", [*"uvw", *(OBLATE.diff(each) for each in "xyz")], strict=True)),
        SPACE,
        {},
    ),
    "friction: drag": ({"x": "v", "v": "-4 * x - v * Abs(v) / 5"}, box(4, 2), {"noise": 1e-3}),
    "friction: drag of a vector": (
        in_plane("-x - u * sqrt(u**2 + v**2) / 5", "-y - v * sqrt(u**2 + v**2) / 5"),
        [1, 0, 0, 1] + box(4, 4) / 2,
        {},
    ),
    "friction: dry": ({"x": "v", "v": "-4 * x - tanh(300 * v) / 4"}, [[2, 0], [-1.5, 1]], {"noise": 3e-3}),
    "curvilinear: polar": (
        {"r": "v", "a": "w", "v": "r * w**2 - 1 / r**2", "w": "-2 * v * w / r"},
        PLANE,
        {},
    ),
    "curvilinear: on a sphere, in degrees": (
        {"a": "u", "b": "v", "u": "v**2 * sin(a*pi/90) * pi/360 - 100 * sin(a*pi/180)"}
        | {"v": "-u * v / tan(a*pi/180) * pi/90"},
        [70, 0, 0, 80] + 20 * box(4, 4),
        {},
    ),
}


@pytest.mark.parametrize("name", LAWS)
def test_a_family_gives_its_law(name):
    rates, starts, options = LAWS[name]
    assert_law(rates, starts, **options)


def test_every_family_has_a_law_here():
    assert {name.partition(":")[0] for name in LAWS} == set(FAMILIES)


def test_a_turning_frame_takes_one_weight_for_its_coriolis_force():
    rates = in_plane(f"-x / {R2}**1.5 + 0.6 * v + 0.09 * x", f"-y / {R2}**1.5 - 0.6 * u + 0.09 * y")
    assert assert_law(rates, PLANE * [1, 1, 1, 0.7]).metrics["parameters"] == 3


@pytest.mark.parametrize(
    ("centres", "count", "noise"),
    [([(1, (40, -7))], 1, 0), ([(1, (40, -7))], 4, 0.01), ([(0.8, (40, -7)), (0.2, (40.1, -6.9))], 4, 0)],
    ids=["one orbit", "noise", "two"],
)
def test_centres_are_found_wherever_the_origin_lies(centres, count, noise):
    starts = [41, -7, 0, 1.1] + box(count, 4) / 10
    assert assert_law(pulled(*centres), starts, noise).metrics["parameters"] == 3 * len(centres)


def test_a_declared_angle_that_never_goes_round_may_be_a_plain_variable():
    assert_law({"a": "w", "w": "-a - 0.3 * a**3"}, [[2.5, 0], [1, 0]], angles=["a"])


def test_a_family_is_a_function_and_a_line(monkeypatch):
    def exponentials(request):
        if request.tier == 2:
            for column in request.plain:
                yield from request.each(request.variables.given[column].of("exp"), complexity=2)

    monkeypatch.setitem(FAMILIES, "exponentials", exponentials)
    assert_law({"q": "p", "p": "1 - exp(q)"}, 1.5 * box(4, 2))
