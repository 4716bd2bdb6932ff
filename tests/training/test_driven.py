"""Networks learn from inputs and periods."""

import lightning
import numpy as np
import pandas as pd
import pytest

import locsymp
from locsymp.data.arrays import dataset_from_arrays
from locsymp.training.datamodules import PairsDataModule
from tests.networks.support import flat
from tests.training.own import Pushed
from tests.training.support import fitted, orbits

pytestmark = pytest.mark.filterwarnings("ignore")
TIMES = 0.1 * np.arange(41)
DRIVE = {"inputs": ["k"], "period": np.pi}
BRIEF = {"smooth": {"iterations": 2}, "restarts": 0, "K": 1, "m": 5}


def frames(*stiffnesses):
    """Of x'' = -k x + cos 2t."""
    return [
        pd.DataFrame(path, columns=["x", "v"]).assign(k=k)
        for k in stiffnesses
        for path in orbits(
            lambda t, y, k=k: [y[1], np.cos(2 * t) - k * y[0]], [[1, 0], [0, 1], [-1, -1]], TIMES
        )
    ]


def one_step_loss(model, frame):
    y = frame[["x", "v"]].to_numpy()
    return np.mean(np.sum((model(y[:-1], inputs=frame.k[0], start_time=TIMES[:-1]) - y[1:]) ** 2, axis=1))


@pytest.fixture(scope="module")
def family():
    return frames(1, 1.3, 1.6, 2)


@pytest.fixture(scope="module")
def trained(family):
    return fitted(family, TIMES, model="symlocsymp", fit={"iterations": 150}, **DRIVE, **BRIEF)


def test_a_network_follows_a_forced_oscillator_that_it_has_not_seen(trained):
    truth = frames(1.45)[0][["x", "v"]].to_numpy()
    assert np.abs(trained.rollout(truth[0], 40, inputs=[1.45]) - truth).max() < 5e-3
    assert trained.metrics["passed"]


@pytest.mark.parametrize(
    "options",
    [
        {"recipe": "paper", "epochs": 20, "precision": 64},
        {"fit": {"iterations": 3}, "smooth": {"iterations": 1, "memory": [5]}, "restarts": 0},
    ],
    ids=["paper", "auto"],
)
def test_the_back_ends_agree(family, options):
    both = [
        fitted(family[::4], TIMES, model="symlocsymp", K=1, m=2, backend=backend, **DRIVE, **options)
        for backend in ("compiled", "torch")
    ]
    np.testing.assert_allclose(flat(both[0]), flat(both[1]), rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize(
    "options", [{"recipe": "paper", "epochs": 2}, {"recipe": "standard", "max_epochs": 2}]
)
def test_a_start_keeps_the_units_of_its_inputs(trained, options):
    slow = (
        {"learning_rate": 1e-9, "final_learning_rate": 1e-9}
        if "epochs" in options
        else {"optimizer": {"lr": 1e-9}}
    )
    tuned = fitted(frames(1.2), TIMES, start=trained, **DRIVE, **options, **slow)
    assert tuned.drive == trained.drive
    assert tuned.metrics["train_loss"] < 1e-6


@pytest.mark.parametrize(
    "make", [lambda: locsymp.SymLocSympNet(2, conditions=3), lambda: Pushed(2, 3).double()]
)
def test_a_flow_module_trains_on_inputs_and_a_period(family, make, tmp_path):
    module, data = locsymp.FlowModule(make()), dataset_from_arrays(family, TIMES, validation=0.08, **DRIVE)
    trainer = lightning.Trainer(
        max_epochs=3, logger=False, enable_checkpointing=False, enable_progress_bar=False
    )
    trainer.fit(module, PairsDataModule(data))
    held = next(each for each in family if (each.iloc[1, :2] == data.validation.ends[0]).all())
    assert one_step_loss(module.model(), held) == pytest.approx(
        float(trainer.callback_metrics["val_loss"]), 1e-6
    )
    trainer.save_checkpoint(tmp_path / "last.ckpt")
    again = locsymp.FlowModule.load_from_checkpoint(tmp_path / "last.ckpt", network=make())
    drive = {"inputs": [1.5], "start_time": 0.7}
    np.testing.assert_allclose(again(np.ones(2), **drive), module.model()(np.ones(2), **drive))


def test_a_network_without_conditions_is_told_how_many_it_needs(family):
    data = PairsDataModule(dataset_from_arrays(family, TIMES, **DRIVE))
    with pytest.raises(locsymp.InputError, match="conditions=3"):
        lightning.Trainer(logger=False).test(locsymp.FlowModule(locsymp.SymLocSympNet(2)), data)
