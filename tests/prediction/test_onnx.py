import json
import os

import numpy as np
import pytest
import torch

from locsymp.cli.main import main
from locsymp.data.scaling import Scaling
from locsymp.formulas.formula import FUNCTIONS, STEP, variable, weight
from locsymp.formulas.plan import Piece, Plan, composed
from locsymp.models.composition import Law
from locsymp.models.drive import Drive
from locsymp.models.model import Model
from locsymp.networks.catalogue import NETWORKS, build, settings_of
from locsymp.networks.layers import ACTIVATIONS
from tests.models.plans import KINDS, TAU, UNITS, a, composition, forced, oscillator
from tests.networks.support import CONDITIONED, driven

os.environ["ORT_DISABLE_TELEMETRY"] = "1"
onnx = pytest.importorskip("onnx")
onnxruntime = pytest.importorskip("onnxruntime")

EXTRAS = [
    {},
    {"angles": [1]},
    {"angles": [0, 1, 2, 3]},
    {"reversor": [1, -1, -1, 1], "angles": [2]},
    {"m": 1},
]
EXTRAS += [{"activation": name} for name in ACTIVATIONS]
CASES = [(name, extra) for name in NETWORKS for extra in EXTRAS if extra.keys() <= set(settings_of(name))]


def exported(name, settings, folder):
    network, rng = build(name, {"n": 4, **settings}), np.random.default_rng(0)
    with torch.no_grad():
        for weights in network.parameters():
            weights += torch.tensor(rng.normal(0, 0.3, weights.shape))
    model = Model(network, Scaling(rng.normal(size=4), rng.uniform(0.3, 3, 4), 0.7), tau=0.1, names="abcd")
    return model, session_of(model, folder)


def session_of(model, folder):
    model.save(folder / "model.safetensors")
    assert main(["export", str(folder), str(folder / "model.onnx")]) == 0
    onnx.checker.check_model(folder / "model.onnx", full_check=True)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    return onnxruntime.InferenceSession(folder / "model.onnx", options, ["CPUExecutionProvider"])


@pytest.mark.parametrize(("name", "settings"), CASES, ids=str)
def test_onnxruntime_equals_the_model(tmp_path, name, settings):
    model, session = exported(name, settings, tmp_path)
    rng = np.random.default_rng(1)
    for batch in (1, 7):
        y = rng.normal(0, 3, (batch, 4))
        h = rng.uniform(-0.3, 0.3, batch) if model.takes_step else rng.choice([-0.1, 0.1], batch)
        np.testing.assert_allclose(session.run(["y_next"], {"y": y, "h": h})[0], model(y, h), 1e-13, 1e-13)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["model.onnx", "model.safetensors"]


@pytest.mark.parametrize("driven", [False, True])
@pytest.mark.parametrize("name", KINDS)
def test_onnxruntime_equals_a_composition(tmp_path, name, driven):
    model, rng = composition(name, driven=driven, scaling=UNITS), np.random.default_rng(1)
    session = session_of(model, tmp_path)
    for batch in (1, 7):
        y = rng.normal(0, 1, (batch, 4))
        h = rng.uniform(-TAU, TAU, batch) if model.takes_step else rng.choice([-TAU, TAU], batch)
        drive = {"inputs": rng.uniform(0.5, 1.5, (batch, 2)), "start_time": rng.normal(0, 99, batch)}
        drive = drive if driven else {}
        (found,) = session.run(None, {"y": y, "h": h, **drive})
        np.testing.assert_allclose(found, model(y, h, **drive), 1e-12, 1e-12, equal_nan=False)


@pytest.mark.parametrize(
    ("drive", "given"),
    [
        (forced(), {"inputs": np.ones((1, 1))}),
        (Drive(period=3.0), {"start_time": np.ones(1)}),
        (Drive(time=(0.3, 1.7)), {"start_time": np.ones(1)}),
    ],
)
def test_a_graph_takes_only_what_drives_its_model(tmp_path, drive, given):
    model = oscillator(drive=drive)
    (found,) = session_of(model, tmp_path).run(None, {"y": np.ones((1, 2)), "h": np.array([0.2]), **given})
    np.testing.assert_allclose(found, model(np.ones((1, 2)), 0.2, **given), 1e-13)


@pytest.mark.parametrize("name", CONDITIONED)
def test_a_network_with_inputs_and_a_period_is_exported(tmp_path, name):
    model, rng = driven(name), np.random.default_rng(0)
    y, h = rng.normal(size=(3, 4)), np.array([0.3, -0.3, 0.3])
    drive = {"inputs": rng.uniform(0.5, 1.5, (3, 2)), "start_time": np.array([0.0, 3, 100])}
    (found,) = session_of(model, tmp_path).run(None, {"y": y, "h": h, **drive})
    np.testing.assert_allclose(found, model(y, h, **drive), 1e-12, 1e-12)


def test_every_function_is_stored_printed_and_exported(tmp_path):
    n, rates = len(FUNCTIONS) + 1, tuple(a.of(name) for name in FUNCTIONS)
    piece = Piece(tuple(range(1, n)), tuple(rate * STEP for rate in rates))
    model = Model(Law(n, Plan((piece,), [(0, 1.0)], rates=(a * 0, *rates))))
    y = np.pad([[0.01], [0.5], [0.99]], ((0, 0), (0, n - 1)))
    expected = np.column_stack([getattr(np, name)(y[:, 0]) for name in FUNCTIONS])
    (found,) = session_of(model, tmp_path).run(None, {"y": y, "h": np.ones(3)})
    np.testing.assert_allclose(found[:, 1:], expected, 1e-14, 1e-15)
    _, *printed = model.equations().values()
    values = [float(each.subs(model.names[0], 0.5)) for each in printed]
    np.testing.assert_allclose(values, expected[1], 1e-14)


def test_a_step_that_does_not_converge_gives_nan(tmp_path):
    model = Model(Law(2, Plan((Piece((0,), (a**2 * STEP,), True),), [(0, 1.0)])))
    y = np.array([[0.1, 1], [3, 1]])
    (found,) = session_of(model, tmp_path).run(None, {"y": y, "h": np.full(2, 0.5)})
    np.testing.assert_allclose(found, [model(y[0], 0.5), [np.nan] * 2], 1e-14)


def test_a_long_chain_of_high_order_is_a_small_graph(tmp_path):
    q, p = ([variable(first + i) for i in range(32)] for first in (0, 32))
    pulls = [weight(i) * (q[i] - q[i - 1]) + (q[i] - q[i - 1]) ** 3 for i in range(32)]
    drift = Piece(tuple(range(32)), tuple(each * STEP for each in p))
    kick = Piece(tuple(range(32, 64)), tuple((pulls[i - 31] - pulls[i]) * STEP for i in range(32)))
    model = Model(Law(64, Plan((drift, kick), composed([True, True], 8, 16))))
    model.network.theta.data += 1
    y = np.random.default_rng(0).normal(0, 0.3, (3, 64))
    (found,) = session_of(model, tmp_path).run(None, {"y": y, "h": np.full(3, 0.1)})
    np.testing.assert_allclose(found, model(y, 0.1), atol=1e-13)
    assert (tmp_path / "model.onnx").stat().st_size < 100_000


def test_a_model_of_one_step_gives_nan_for_another(tmp_path):
    _, session = exported("vpnn", {}, tmp_path)
    (result,) = session.run(None, {"y": np.ones((3, 4)), "h": np.array([0.05, 0.1, 0.2])})
    assert np.isnan(result).all(axis=1).tolist() == [True, False, True]
    assert json.loads(session.get_modelmeta().custom_metadata_map["names"]) == list("abcd")


def test_swapped_arguments_overwrite_nothing(tmp_path, capsys):
    (tmp_path / "model.safetensors").write_text("kept")
    assert main(["export", "out.onnx", str(tmp_path / "model.safetensors")]) == 2
    assert "must end in .onnx" in capsys.readouterr().err
    assert (tmp_path / "model.safetensors").read_text() == "kept"
