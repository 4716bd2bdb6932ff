import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy

from locsymp import InputError, load
from locsymp.models import storage
from locsymp.models.model import Model
from locsymp.networks.catalogue import NETWORKS, build, settings_of
from locsymp.networks.saving import Contents
from tests.models.laws import law
from tests.models.plans import KINDS, UNITS, composition, oscillator, pendulum
from tests.networks.support import randomised, states, step_for
from tests.training.own import Net

STORED = Path(__file__).parent / "stored"


@pytest.fixture
def saved(tmp_path):
    randomised("oblique", n=3).save(tmp_path / "model.safetensors")
    return tmp_path / "model.safetensors"


@pytest.mark.parametrize("name", NETWORKS)
def test_a_saved_network_comes_back_bit_for_bit(name, tmp_path):
    network = randomised(name, n=4)
    network.save(tmp_path / "model.safetensors")
    y, h = states(network), step_for(network)
    assert (load(tmp_path)(y, h) == network(y, h)).all()


@pytest.mark.parametrize("name", NETWORKS)
def test_files_of_format_1_still_give_their_answers(name):
    expected = json.loads((STORED / "format_1" / "answers.json").read_text())[name]
    model = load(STORED / "format_1" / f"{name}.safetensors")
    assert model.names == ("a", "b", "c", "d")
    np.testing.assert_allclose(model.rollout(expected[0], 2), expected, rtol=1e-12)


@pytest.mark.filterwarnings("ignore::locsymp.TrustWarning")
def test_a_custom_network_of_format_2_needs_its_class_or_an_instance(saved):
    path, instance = STORED / "format_2" / "custom.safetensors", Net(3, width=7)
    expected = json.loads((STORED / "format_2" / "answers.json").read_text())["custom"]
    for network in Net, instance:
        np.testing.assert_allclose(load(path, network).rollout(expected[0], 2), expected, rtol=1e-12)
    assert all(each.requires_grad for each in instance.parameters())  # it was copied
    model, y = load(path, Net), np.array(expected[:2])
    assert model.vector_field(y) == pytest.approx((model(y) - y) / model.tau)
    for file, network, message in [
        (path, None, "network=Net"),
        (path, Net(3), "not fit"),
        (saved, Net, "own"),
    ]:
        with pytest.raises(InputError, match=message):
            load(file, network)


@pytest.mark.parametrize("name", KINDS)
def test_a_saved_composition_comes_back_bit_for_bit(name, tmp_path):
    model = composition(name, driven=True, scaling=UNITS)
    model.save(tmp_path / "model.safetensors")
    loaded, drive = load(tmp_path), {"inputs": [1, 1], "start_time": 2}
    assert (loaded.keeps, loaded.drive, loaded.angles) == (model.keeps, model.drive, model.angles)
    assert (loaded(states(model), **drive) == model(states(model), **drive)).all()


@pytest.mark.parametrize("name", ["law", "generating", "map"])
def test_files_of_format_3_still_give_their_answers(name):
    expected = json.loads((STORED / "format_3" / "answers.json").read_text())[name]
    model = load(STORED / "format_3" / f"{name}.safetensors")
    assert (model.network.name, model.keeps) == (name, expected["keeps"])
    found = model.rollout(expected["states"][0], 2, **expected["drive"])
    np.testing.assert_allclose(found, expected["states"], rtol=1e-12)
    assert (model.equations() is None) == (name != "law")


@pytest.mark.parametrize(
    "copied",
    [
        storage.snapshot,
        lambda model: pickle.loads(pickle.dumps(model)),
        lambda _: load(STORED / "format_4" / "pendulum.safetensors"),
    ],
    ids=["snapshot", "pickle", "format 4"],
)
def test_a_law_keeps_its_constants_lagrangian_uncertainty_and_verdict(copied):
    model = pendulum()
    model.metrics = {"passed": np.True_, "law": "identified", "notes": ["A note."]}
    copy = copied(model)
    assert copy.constants == {"g": pytest.approx((4, 0.08)), "c": pytest.approx((0.1, 0.001))}
    assert copy.network.plan.lagrangian is model.network.plan.lagrangian
    assert copy.metrics == model.metrics
    assert copy([1.0, 0.5]) == pytest.approx(model([1.0, 0.5]), rel=1e-12)


def test_timings_stay_out_of_the_file():
    model, other = pendulum(), pendulum()
    model.metrics, other.metrics = {"train_seconds": 1.0, "noise": 0.1}, {"train_seconds": 2.0, "noise": 0.1}
    assert storage.encode(model) == storage.encode(other)


def test_a_pickle_from_before_constants_and_uncertainty_has_none():
    model = oscillator()
    for name in "constants", "lagrangian":
        del vars(model.network.plan)[name]
    old = pickle.loads(pickle.dumps(model))
    assert (old.constants, old.uncertainty, old.network.plan.lagrangian) == ({}, None, None)


LAYER = [[[1.0]], [0.0], [[1.0]], [[0]]]


@pytest.mark.parametrize(
    ("part", "added"),
    [
        ("formulas", [["variable", 2]]),
        ("formulas", [["variable", -1]]),
        ("formulas", [["variable", 0.5]]),
        ("formulas", [["weight", 10**12]]),
        ("formulas", [["number", "1"]]),
        ("formulas", [["number", float("nan")]]),
        ("formulas", [["system", None, 0]]),
        ("formulas", [["add", None, 0]]),
        ("formulas", [["sin", None, 999]]),
        ("formulas", [["output", 0, 0]]),
        ("formulas", [["neurons", LAYER, 0], ["output", 1, "last"]]),
        ("formulas", [["neurons", LAYER, 0], ["sin", None, "last"]]),
        ("formulas", [["neurons", LAYER, 0, 0]]),
        ("formulas", [["neurons", [*LAYER[:3], [[-1]]], 0]]),
        ("formulas", [["neurons", [[], [], [], []], 0]]),
        ("formulas", [["sin", None, "last"]] * 500),
        ("pieces", [[[2], [0], False]]),
        ("pieces", [[[0, 0], [0, 0], False]]),
        ("pieces", [[[0, 1], [0], False]]),
        ("frame", [[[], [], True]]),
        ("schedule", [[2, 1.0]]),
        ("schedule", [[0, None]]),
        ("rates", [-1]),
        ("constants", [["g", -1]]),
        ("constants", [[1, 0]]),
    ],
)
def test_a_plan_that_was_edited_by_hand_is_refused(part, added):
    model = oscillator()
    entries = model.network.settings["plan"][part]
    for entry in added:
        last = len(entries) - 1
        entries.append([last if each == "last" else each for each in entry] if part == "formulas" else entry)
    with pytest.raises(InputError, match="damaged"):
        storage.decode(storage.encode(model), "The model")


def rewritten(content, entry, value):
    """With a true checksum."""
    arrays = safetensors.numpy.load(content)
    header = json.loads(content[8 : 8 + int.from_bytes(content[:8], "little")])
    about = json.loads(header["__metadata__"]["locsymp"])
    del about["sha256"]
    settings = about["settings"]
    homes = about, settings, settings.get("plan", {})
    home = next((each for each in homes if entry in each), arrays)
    home[entry] = np.array(value, float) if home is arrays else value
    about["sha256"] = Contents(about, arrays).digest()
    return safetensors.numpy.save(arrays, {"locsymp": json.dumps(about)})


@pytest.mark.parametrize(
    ("entry", "value"),
    [
        *(("scale", each) for each in ([1, 0], [1, np.nan], [1, -1], [1])),
        *(("time_scale", each) for each in (0, "1", None, [1], float("inf"))),
        *(("steps", each) for each in ([1], [2, 1], ["a", "b"], [], 3)),
        *(("angles", each) for each in ([[2, 6.3]], [[0, 0]], [[0.5, 6.3]], [[-1, 6.3]])),
        *(("landmarks", each) for each in ([[1, 2, 3]], [1, 2], [[1, np.inf]], np.zeros((0, 2)))),
        *(("names", each) for each in ("xv", ["x", "x"], [1, 2], ["x"], [["x"], ["v"]])),
        *(("rates", each) for each in ([0], [0, 0, 0])),
        ("offset", [0, np.inf]),
        ("tau", -1),
        ("time_name", None),
        ("noise", [1, 2, 3]),
        ("uncertainty", np.eye(3)),
        ("period", -1),
        ("metrics", 3),
        ("n", 30000),
        ("drives", 10**7),
    ],
    ids=str,
)
def test_a_file_whose_checksum_is_true_must_still_make_sense(entry, value):
    content = storage.encode(law({"x": "v", "v": "{-1} * x"}))
    assert storage.decode(rewritten(content, "tau", 0.5), "The model").tau == 0.5
    with pytest.raises(InputError, match="damaged"):
        storage.decode(rewritten(content, entry, value), "The model")


@pytest.mark.parametrize("name", NETWORKS)
def test_no_network_is_built_that_is_larger_than_its_file(name, monkeypatch):
    sizes = {"K", "L", "l", "m", "sublayers"} & set(settings_of(name))
    for large in sizes:
        settings = dict.fromkeys(sizes, 2 if name == "vpnn" else 1) | {"n": 6, large: 12}
        storage.snapshot(Model(build(name, settings)))
    content = storage.encode(Model(randomised(name, n=4)))
    monkeypatch.setattr(storage, "build", pytest.fail)
    for size in "n", *sizes:
        with pytest.raises(InputError, match="damaged"):
            storage.decode(rewritten(content, size, 10**7), "The model")


def test_a_plan_must_match_its_inputs_and_its_weights():
    driven, plain = composition("law", driven=True), oscillator()
    driven.drive = plain.drive
    plain.network.theta.data = plain.network.theta.data[:1]
    for model in driven, plain:
        with pytest.raises(InputError, match="damaged"):
            storage.decode(storage.encode(model), "The model")


def test_our_own_networks_are_still_written_in_format_1(saved, monkeypatch):
    monkeypatch.setattr(storage, "FORMAT_VERSION", 1)
    assert load(saved).n == 3


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: content[:-9],
        lambda content: content[:-1] + bytes([content[-1] ^ 1]),
        lambda content: content.replace(b"sigmoid", b"swish  "),
        lambda content: b"",
        lambda content: safetensors.numpy.save({"other": np.ones(1)}),
    ],
)
def test_a_damaged_file_is_refused(saved, damage):
    saved.write_bytes(damage(saved.read_bytes()))
    with pytest.raises(InputError, match="damaged or is not a locsymp model"):
        load(saved)


def test_a_newer_file_asks_for_an_upgrade(saved, monkeypatch):
    monkeypatch.setattr(storage, "FORMAT_VERSION", 0)
    with pytest.raises(InputError, match="Upgrade locsymp"):
        load(saved)


def test_predicting_imports_no_heavy_library_but_torch(saved):
    program = (
        f"import sys, locsymp; locsymp.load({str(saved)!r}).rollout([1, 2, 3], 5, 0.1);"
        f"locsymp.load({str(STORED / 'format_3' / 'law.safetensors')!r}).at([1, 0], [2.1], inputs=1);"
        "print({'lightning', 'hydra', 'pandas', 'sympy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"
