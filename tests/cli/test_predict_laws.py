"""`locsymp predict` with given times, inputs, records to start from, and sections."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image

from locsymp.cli.main import main
from locsymp.data.coverage import Coverage
from locsymp.models.composition import Map
from locsymp.models.drive import Drive
from locsymp.prediction import forecast, plot, section
from tests.models.plans import composition, forced, oscillator, pendulum, pushed, swing

GRID = 0.25 * np.arange(61)
CUSTOM = Path(__file__).parents[1] / "models" / "stored" / "format_2" / "custom.safetensors"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(forecast, "BLOCK", 14)  # so that every rollout crosses blocks


@pytest.fixture
def drawn(monkeypatch):
    """The points (x, y, start) of each section."""
    found, points = [], section.Section.points
    monkeypatch.setattr(section.Section, "points", lambda self: found.append(points(self)[0]) or points(self))
    return found


def predict(model, words):
    model.save("model.safetensors")
    assert main(["predict", "model.safetensors", "-o", "out.npz", *words.split()]) == 0
    with np.load("out.npz") as file:
        return file["times"], file["states"]


def write(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="")


@pytest.mark.parametrize("words", ["-1.5,0.1,7", "-1.5 0.1 7", "t.csv", "t.txt", "u.csv data.time=when"])
def test_given_times(words):
    write("t.csv", "x,t", [9, 9, 9], [-1.5, 0.1, 7])
    write("u.csv", "x,when", [9, 9, 9], [-1.5, 0.1, 7])
    Path("t.txt").write_text("-1.5\n0.1\n7\n")
    times, states = predict(oscillator(), f"--state 1,0 --start-time 2 --times {words}")
    assert times.tolist() == [-1.5, 0.1, 7]
    assert_allclose(states, swing(times - 2), atol=1e-10)


def test_dates_in_two_files_share_their_origin():
    Path("start.csv").write_text("date,x,v\n2020-01-01T00:00:00,0,0\n2020-01-01T00:00:05,1,0\n")
    Path("t.csv").write_text("date,note\n2020-01-01T00:00:07,a\n2020-01-01T00:00:09,b\n")
    times, states = predict(oscillator(), "--from start.csv --row -1 --times t.csv")
    assert times.tolist() == [7, 9]
    assert_allclose(states, swing([2, 4]), atol=1e-10)


@pytest.mark.parametrize("start", ["--state {},{} --start-time 3", "--from start.csv"])
def test_the_start_time_is_the_phase_of_a_forcing(start):
    write("start.csv", "t,x,v", [3], pushed([3]))
    times, states = predict(oscillator(drive=Drive(period=4 * np.pi)), start.format(*pushed(3)))
    assert_allclose(states, pushed(times), atol=1e-9)


@pytest.mark.parametrize(
    "words", ["--state 1.5,0 --inputs 0.5", "--state 1.5,0 --inputs Force=.5", "--from a.csv"]
)
def test_constant_inputs(words):
    write("a.csv", "force,x,v", [0.5], [1.5], [0])
    times, states = predict(oscillator(drive=forced()), words)
    assert_allclose(states, swing(times) + np.array([0.5, 0]), atol=1e-9)


def test_each_start_keeps_its_own_inputs_and_those_out_of_range_warn(capsys):
    write("a.csv", "force,x,v", [0.5, 3], [0.5, 3], [0, 0])
    _, states = predict(oscillator(drive=forced()), "--from a.csv")
    assert_allclose(states[-1], [[0.5, 0], [3, 0]], atol=1e-12)
    assert capsys.readouterr().err.count("force leaves the range") == 1


@pytest.mark.parametrize(
    "words",
    ["u.csv --steps 50", "u.csv --steps 8 --backward", "u.csv --times 0.3,-1,14", "bare.txt --steps 60"],
)
def test_a_record_of_inputs(words):
    times = np.linspace(-2, 15, 130)
    write("u.csv", "t,other,force", times, times, np.sin(times / 2))
    np.savetxt("bare.txt", np.sin(GRID / 2))
    times, states = predict(oscillator(drive=forced()), f"--state 1,0 --inputs {words}")
    assert_allclose(states, pushed(times), atol=3e-6)


def test_held_inputs_act_as_in_python():
    model, force = oscillator(drive=forced(is_held=True)), np.random.default_rng(0).uniform(size=61)
    write("u.csv", "t,force", GRID, force)
    _, states = predict(model, "--state 1,0 --inputs u.csv --steps 60")
    assert_allclose(states, model.rollout([1, 0], 60, inputs=force), atol=1e-13)


def test_a_start_from_a_noisy_record_with_gaps():
    rows = np.random.default_rng(0).normal(swing(GRID), 0.05)
    rows[::3, 0] = rows[-1] = np.nan
    write("r.csv", "t,x,v", GRID, rows)
    times, states = predict(oscillator(), "--from r.csv --assimilate")
    assert times[0] == GRID[-1]
    assert_allclose(states, swing(times), atol=0.02)


@pytest.mark.parametrize("header", ["t,x,force", "t,x,other"])
def test_a_start_from_positions_under_a_force(header):
    write("r.csv", header, GRID, pushed(GRID)[:, 0], np.sin(GRID / 2))
    write("u.csv", "t,force", GRID, np.sin(GRID / 2))
    words = "--from r.csv --assimilate --row 20 --inputs u.csv --steps 40"
    times, states = predict(oscillator(drive=forced()), words)
    assert times.tolist() == GRID[20:].tolist()
    assert_allclose(states, pushed(times), atol=1e-5)


def test_a_section_from_a_line_wraps_angles_and_leaves_the_console_alone(drawn, capsys):
    model = composition("twist_map")
    model.save("model.safetensors")
    words = "predict model.safetensors --line 0,0,0,1 0,0,0,2 --starts 3 --section s.png --axes b d"
    assert main(words.split()) == 0
    states = model.rollout(np.linspace([0, 0, 0, 1], [0, 0, 0, 2], 3), 100).reshape(-1, 4)
    assert_allclose(drawn[0].T, [states[:, 1] % (2 * np.pi), states[:, 3], np.arange(303) % 3])
    assert capsys.readouterr().out == ""
    assert np.ptp(np.asarray(Image.open("s.png"))) > 0


def test_starts_from_the_training_states_and_thinning(drawn, monkeypatch):
    monkeypatch.setattr(section, "MOST_POINTS", 200)
    model, known = oscillator(), np.random.default_rng(0).normal(size=(50, 2))
    model.coverage = Coverage(model.scaling.states(known), (0, 1), ())
    _, states = predict(model, "--starts 5 --section s.png")
    assert len(np.unique(np.nonzero(np.isclose(states[0][:, None], known).all(-1))[1])) == 5
    assert 80 < len(drawn[0]) <= 200


@pytest.mark.filterwarnings("ignore::locsymp.TrustWarning")
def test_a_cut_finds_each_rising_crossing_once(drawn):
    model = composition("law")
    _, states = predict(model, "--state 0.5,0,0.1,3 --steps 300 --section s.png --cut b=1 --axes b a")
    turns = np.floor((states[1:-1, 1] - 1) / (2 * np.pi))
    assert len(drawn[0]) == np.sum(np.diff(turns) > 0)
    predict(oscillator(), "--line 1,0 2,0 --starts 2 --section s.png --cut x=0.5 --axes x v")
    assert_allclose(
        drawn[1][:, :2], [[0.5, np.sqrt((1 + start) ** 2 - 0.25)] for start in drawn[1][:, 2]], 3e-4
    )
    assert len(drawn[1]) == 8


MODELS = {
    "free": oscillator,
    "map": lambda: oscillator(Map),
    "forced": lambda: oscillator(drive=forced()),
    "periodic": lambda: oscillator(drive=Drive(period=1.0)),
}


@pytest.mark.parametrize(
    ("model", "words", "message"),
    [
        ("free", "", "Say where to start"),
        ("free", "--state 1,0 --times 1,x", "finite numbers"),
        ("free", "--state 1,0 --times 1 --every 2", "its own steps"),
        ("free", "--state 1,0 --times part.csv", "no column t"),
        ("free", "--state 1,0 --inputs 1", "no inputs"),
        ("free", "--state 1,0 --assimilate", "needs a record"),
        ("free", "--from part.csv", "--assimilate"),
        ("free", "--from back.csv --assimilate", "does not increase at line 3"),
        ("free", "--starts 5", "--line"),
        ("free", "--line 0,0 1", "Each end"),
        ("free", "--state 1,0 --section s.png --axes x z", "variables are x, v"),
        ("free", "--state 1,0 --section s.png --cut x=0", "two variables"),
        ("free", "--state 1,0 --section s.png --cut x", "NAME=VALUE"),
        ("map", "--state 1,0 --times 0.5,0.6", "cannot reach 0.6"),
        ("map", "--state 1,0 --section s.png --cut x=0", "no map"),
        ("forced", "--state 1,0", "--inputs"),
        ("forced", "--from r.csv --row -1", "--inputs"),
        ("forced", "--state 1,0 --inputs push=1", "each of force"),
        ("forced", "--state 1,0 --inputs part.csv", "data.inputs"),
        ("forced", "--state 1,0 --inputs r.csv", "known from the time 0 to 1,"),
        ("forced", "--state 1,0 --inputs r.csv -o r.csv", "overwrite"),
        ("forced", "--from part.csv --assimilate --inputs bare.csv", "no column t"),
        ("periodic", "--from r.csv", "different times"),
    ],
)
def test_bad_input_writes_nothing(model, words, message, capsys):
    MODELS[model]().save("model.safetensors")
    write("r.csv", "t,x,v,force", [0, 1], [1, 1], [0, 0], [0, 1])
    write("back.csv", "t,x,v", [1, 0], [1, 1], [0, 0])
    write("part.csv", "x,other", [1, 2, 3], [0, 0, 0])
    write("bare.csv", "force", [1, 0, 1])
    before = set(Path().iterdir())
    assert main(["predict", "model.safetensors", *words.split()]) == 2
    output = capsys.readouterr()
    assert message in output.err
    assert (output.out, set(Path().iterdir())) == ("", before)


@pytest.mark.parametrize(
    ("words", "remedy"), [("predict --state 1,2,3", "Python"), ("export a.onnx", "torch")]
)
def test_a_custom_network_is_explained(words, remedy, capsys):
    command, *rest = words.split()
    assert main([command, str(CUSTOM), *rest]) == 2
    message = capsys.readouterr().err
    assert "a network of your own" in message
    assert remedy in message


@pytest.mark.parametrize(
    ("words", "shape"),
    [
        ("--state 1,0 --steps 20", (2, 21, 1, 2)),
        ("--line 1,0 2,0 --starts 12 --steps 20 --every 2", (2, 3, 10, 2)),
        ("--state 1,0 --times 2,-1,0.5,90", (2, 3, 1, 2)),
    ],
)
def test_a_plot_has_a_band_about_the_beginning_of_its_prediction(words, shape, monkeypatch):
    found, bands = [], plot.Sketch._bands
    monkeypatch.setattr(plot, "BAND_STEPS", 50)
    monkeypatch.setattr(plot.Sketch, "_bands", lambda *args: found.append(bands(*args)) or found[0])
    times, states = predict(pendulum(), f"{words} --plot band.png")
    (low, high), states = found[0][1], states[np.argsort(times)].reshape(len(times), -1, 2)
    shown = states[: shape[1], : shape[2]]
    assert found[0][1].shape == shape and (high > low).any()
    assert ((low <= shown) & (shown <= high)).mean() > 0.95
