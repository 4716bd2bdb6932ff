import json
import os

import numpy as np
import pytest
import torch

from locsymp.cli.main import main
from locsymp.data.scaling import Scaling
from locsymp.networks.catalogue import NETWORKS, build, settings_of
from locsymp.networks.layers import ACTIVATIONS
from locsymp.networks.model import Model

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
    model.save(folder / "model.safetensors")
    assert main(["export", str(folder), str(folder / "model.onnx")]) == 0
    onnx.checker.check_model(folder / "model.onnx", full_check=True)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    return model, onnxruntime.InferenceSession(folder / "model.onnx", options, ["CPUExecutionProvider"])


@pytest.mark.parametrize(("name", "settings"), CASES, ids=str)
def test_onnxruntime_equals_the_model(tmp_path, name, settings):
    model, session = exported(name, settings, tmp_path)
    rng = np.random.default_rng(1)
    for batch in (1, 7):
        y = rng.normal(0, 3, (batch, 4))
        h = rng.uniform(-0.3, 0.3, batch) if model.takes_step else rng.choice([-0.1, 0.1], batch)
        np.testing.assert_allclose(session.run(["y_next"], {"y": y, "h": h})[0], model(y, h), 1e-13, 1e-13)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["model.onnx", "model.safetensors"]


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
