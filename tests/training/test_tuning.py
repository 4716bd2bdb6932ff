"""Going on from a trained model."""

import lightning
import numpy as np
import pandas as pd
import pytest

import locsymp
from locsymp.cli.main import main
from locsymp.data.arrays import dataset_from_arrays
from locsymp.training.datamodules import PairsDataModule
from tests.models.plans import oscillator
from tests.networks.support import flat
from tests.training.support import fitted

pytestmark = pytest.mark.filterwarnings("ignore")
TIMES = 0.25 * np.arange(30)
SWAPPED = pd.DataFrame({"v": -2 * np.sin(TIMES), "x": 2 * np.cos(TIMES)})


def trainer():
    return lightning.Trainer(
        max_epochs=2, logger=False, enable_checkpointing=False, enable_progress_bar=False
    )


def pairs_of(frame):
    return PairsDataModule(dataset_from_arrays(frame, TIMES))


def test_a_module_joins_a_model_to_data_by_name():
    module, data = locsymp.FlowModule(oscillator()), pairs_of(SWAPPED)
    assert trainer().test(module, data, verbose=False)[0]["test_loss"] < 1e-18
    np.testing.assert_allclose(trainer().predict(module, data)[0], data.data.validation.ends, atol=1e-9)


def test_tuning_does_not_depend_on_the_order_of_the_columns():
    modules = [locsymp.FlowModule(oscillator(order=2)) for _ in range(2)]
    for module, frame in zip(modules, (SWAPPED, SWAPPED[["x", "v"]]), strict=True):
        trainer().fit(module, pairs_of(frame))
    assert modules[0].model().names == ("x", "v")
    np.testing.assert_allclose(flat(modules[0].model()), flat(modules[1].model()), rtol=1e-12)


def test_names_that_contradict_the_positions_are_refused():
    with pytest.raises(locsymp.InputError, match="matched by name"):
        trainer().test(locsymp.FlowModule(oscillator()), pairs_of(SWAPPED.rename(columns={"x": "z"})))


def test_a_start_is_joined_to_data_by_name(tmp_path):
    tuned = fitted([SWAPPED], TIMES, start=oscillator())
    assert tuned.names == ("x", "v")
    assert tuned.metrics["val_loss"] < 1e-18
    oscillator().save(tmp_path / "start")
    SWAPPED.assign(t=TIMES).to_csv(tmp_path / "data.csv", index=False)
    words = f"system=file data.path={tmp_path}/data.csv start={tmp_path}/start hydra.run.dir={tmp_path}/run"
    assert main(["train", *words.split(), "report=false"]) == 0
    assert locsymp.load(tmp_path / "run").names == ("x", "v")


@pytest.mark.parametrize("way", ["module", "loader", "start"])
def test_tuning_leaves_the_model_alone_and_keeps_nothing_stale(way):
    model = oscillator(order=2)
    model.metrics, model.uncertainty, model.network.settings["remainder"] = (
        {"law": "identified"},
        np.eye(2),
        0.1,
    )
    before, data = flat(model), pairs_of(SWAPPED[["x", "v"]])
    if way == "start":
        tuned = fitted([SWAPPED], TIMES, start=model, recipe="standard", max_epochs=2)
    else:
        trainer().fit(
            module := locsymp.FlowModule(model), data if way == "module" else data.train_dataloader()
        )
        tuned = module.model()
    assert (flat(tuned) != before).all()
    assert tuned.metrics.get("law") != "identified"
    assert tuned.uncertainty is tuned.network.settings["remainder"] is None
    assert (flat(model) == before).all()
    assert (model.metrics, model.network.settings["remainder"]) == ({"law": "identified"}, 0.1)
    assert not model.network.theta.requires_grad


def test_a_bare_network_is_trained_in_place():
    network = locsymp.SymLocSympNet(2)
    before = flat(network)
    trainer().fit(module := locsymp.FlowModule(network), pairs_of(SWAPPED))
    assert (flat(network) != before).any()
    assert (flat(network) == flat(module.model())).all()
