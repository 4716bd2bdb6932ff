"""The manual's steps for adding a network."""

import numpy as np
import pytest

import locsymp
from locsymp.networks.catalogue import NETWORKS
from locsymp.networks.network import ShearNetwork
from locsymp.networks.neural_shear import NeuralShear
from locsymp.runs.config.compose import Composer, plain, without_hydra
from locsymp.runs.config.search_path import config_loader
from locsymp.runs.execute import Run
from locsymp.runs.folder import RunFolder
from locsymp.runs.job import Job


class AxisNet(ShearNetwork):
    name, is_symmetric = "axis", True

    def __init__(self, n, K=1, m=8, activation="sigmoid", *, angles=(), conditions=0):
        super().__init__(n, conditions=conditions, K=K, m=m, activation=activation, angles=angles)

    def _expand(self, n, K, m, activation, angles):
        return [NeuralShear(self.width, [k], m, activation, angles) for k in list(range(n)) * K]


@pytest.mark.filterwarnings("ignore::locsymp.TrustWarning")
def test_a_network_is_a_class_a_line_and_a_config(conf, tmp_path, monkeypatch):
    monkeypatch.setitem(NETWORKS, AxisNet.name, AxisNet)
    (conf / "model" / "axis.yaml").write_text("name: axis\nK: null\nm: null\nactivation: null\n")

    words = "model=axis model.m=4 system=pendulum report=false"
    words += " recipe.fit.iterations=60 recipe.tether.iterations=0 recipe.restarts=0"
    job = Job(plain(without_hydra(Composer(config_loader(conf), "config").compose(words.split()))), None)
    with (folder := RunFolder(tmp_path / "run")).claimed(job):
        Run(job, folder).complete(lambda *_: None)
    metrics, model = folder.metrics(), locsymp.load(folder.path)
    assert (metrics["model"], metrics["backend"], model.keeps) == ("axis", "compiled", "volume")
    assert metrics["val_loss"] < 1e-8
    np.testing.assert_allclose(model.inverse(model([0.3, 0.2])), [0.3, 0.2])

    times = 0.1 * np.arange(20)
    circle = np.column_stack([np.cos(times), np.sin(times)])
    driven = locsymp.fit(circle, times, model="axis", period=3, recipe="paper", epochs=2)
    assert driven.network.conditions == 2
