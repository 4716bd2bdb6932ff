import numpy as np
import pytest

from locsymp import InputError
from locsymp.formulas.formula import Values, variable, weight
from locsymp.models.equations import is_open, parsed


def test_terms_are_read_as_mathematics():
    term = parsed("+2 * 'x (m)'^-1.5 / (1 + y) - Sin(pi * y)", {"x (m)": variable(0), "y": variable(1)})
    assert Values(np, [4.0, 0.5])(term) == pytest.approx(2 / 8 / 1.5 - 1)


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("q (m^2)", "'q (m^2)'"),
        ("q (m^2)", "q (m^2)"),
        ("q [m]", "q"),
        ("ϕ", "ϕ"),
        ("ϕ", "φ"),
        ("θ̇", "θ̇"),
        ("lambda", "lambda"),
        ("x'", '"x\'"'),
        ("e", "e"),
        ("sin", "sin"),
        ("_0_", "_0_"),
    ],
)
def test_any_name_can_be_written(name, written):
    term = parsed(f"1e1 * {written}^2 + ln(Abs({written}))", {name: variable(0)})
    assert Values(np, [-3.0])(term) == pytest.approx(90 + np.log(3))


def test_other_names_are_constants_and_dots_leave_the_rest_open():
    names, text = [], "-k * x^n + ... - pi"
    rate = parsed(text, {"x": variable(0)}, lambda name: names.append(name) or weight(len(names) - 1))
    assert (names, is_open(text), is_open("x")) == (["k", "n"], True, False)
    assert Values(np, [4.0], [3.0, 1.5])(rate) == pytest.approx(-24 - np.pi)
    for text in "q", "'z'", "sin * 2":
        with pytest.raises(InputError, match=r"whole name|equation .* of model\.equations"):
            parsed(text, {"q (m)": variable(0), "q (s)": variable(1)}, weight, "model.equations")


@pytest.mark.parametrize(
    "text",
    [
        "open('ran', 'w')",
        "__import__('pathlib').Path('ran').touch()",
        "x.real",
        "z",
        "2 * ...",
        "x²",
        "9 ** 9 ** 9",
        "1e999 * x",
        "1" * 400,
        "x / 0",
        "-" * 5000 + "x",
        "+".join(["x"] * 300),
        "",
    ],
    ids=lambda text: text[:12],
)
def test_anything_else_is_refused_and_never_run(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="Cannot read the term"):
        parsed(text, {"x": variable(0)})
    assert not list(tmp_path.iterdir())
