"""recipe=standard, and what the config says of the trainer, callbacks, own networks and the start."""

import numpy as np
import pytest
import torch

import locsymp
from locsymp import FlowModule, InputError
from locsymp.training.train import check, train
from tests.networks.support import flat
from tests.systems.support import prepare
from tests.training.own import Watcher

pytestmark = pytest.mark.filterwarnings("ignore::locsymp.TrustWarning")

OWN = "tests.training.own"
CUSTOM = f"model=custom model._target_={OWN}.Net"
BRIEF = "recipe.fit.iterations=3 recipe.smooth.iterations=0 recipe.tether.iterations=0 recipe.restarts=0"


def trained(words, folder=None):
    config, _, data = prepare(*words.split())
    return train(config, data, folder)


def test_the_standard_recipe_is_the_loop_that_its_config_names():
    words = (
        "recipe=standard model.m=4 trainer.max_epochs=4 trainer.gradient_clip_val=0.01 "
        "recipe.optimizer._target_=torch.optim.SGD recipe.optimizer.lr=0.5 +recipe.optimizer.momentum=0.9 "
        "recipe.scheduler._target_=torch.optim.lr_scheduler.ExponentialLR +recipe.scheduler.gamma=0.5"
    )
    config, _, data = prepare(*words.split())
    model = check(config, data).trained
    pairs, optimiser = model.scaling.pairs(data.train), torch.optim.SGD(model.parameters(), 0.5, momentum=0.9)
    for epoch in range(4):
        optimiser.param_groups[0]["lr"] = 0.5 ** (1 + epoch)
        optimiser.zero_grad()
        errors = model.network(torch.tensor(pairs.starts), pairs.steps) - torch.tensor(pairs.ends)
        errors.square().sum(1).mean().backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 0.01)
        optimiser.step()
    result = trained(words)
    assert flat(result.model) == pytest.approx(flat(model), abs=1e-12)
    assert (result.summary["optimiser"], result.summary["epochs"]) == ("SGD", 4)
    assert result.history["val_loss"][-1] == pytest.approx(result.summary["val_loss"])


def test_a_standard_run_that_blows_up_keeps_the_last_good_weights():
    result = trained(
        "recipe=standard model.m=4 model.activation=linear recipe.optimizer._target_=torch.optim.SGD "
        "recipe.optimizer.lr=1e4 +trainer.min_epochs=50"
    )
    assert "NaN" in result.failure and np.isfinite(flat(result.model)).all()


@pytest.mark.parametrize(("recipe", "blocks"), [("paper", 5), ("auto", 5), ("auto", 28), ("standard", 5)])
def test_a_callback_sees_the_current_weights_and_can_stop_the_run(recipe, blocks, tmp_path):
    words = (
        f"recipe={recipe} model.m=4 +callbacks.mine._target_={OWN}.Watcher +callbacks.mine.blocks={blocks}"
    )
    result = trained(words, tmp_path)
    logged, measured = np.transpose(Watcher.seen)
    assert logged == pytest.approx(measured, rel=1e-6) and len(set(logged)) == blocks
    assert "stopped the training" in " ".join(result.notes)
    assert result.summary["val_loss"] == pytest.approx(logged[-1] if blocks == 5 else logged.min(), rel=1e-6)
    assert blocks == 5 or logged.min() < logged[-1]  # stopped early in the second candidate's trial
    assert (flat(FlowModule.load_from_checkpoint(tmp_path / "checkpoint.ckpt")) == flat(result.model)).all()
    assert (flat(trained(words, tmp_path).model) == flat(result.model)).all() and not Watcher.seen


def test_lightnings_callbacks_work_between_blocks(tmp_path):
    result = trained(
        "recipe=paper model.m=4 callbacks=[early_stopping,model_checkpoint] "
        "callbacks.early_stopping.patience=3 callbacks.early_stopping.min_delta=1",
        tmp_path,
    )
    assert result.summary["epochs"] == 4
    (best,) = (tmp_path / "checkpoints").iterdir()
    pairs = prepare()[2].validation
    errors = FlowModule.load_from_checkpoint(best)(pairs.starts) - pairs.ends
    assert np.mean(np.sum(errors**2, axis=1)) == pytest.approx(result.history["val_loss"].min())


def test_max_time_ends_a_search_with_a_judged_model():
    result = trained("model=symlocsymp trainer.max_time=0")
    assert result.summary["epochs"] == 0 and result.summary["passed"] is False


def test_a_callback_whose_changes_would_be_lost_is_refused():
    with pytest.raises(InputError, match="changed the weights"):
        trained(f"recipe=paper +callbacks.mine._target_={OWN}.Meddler")


@pytest.mark.parametrize("words", ["recipe=paper recipe.epochs=100", BRIEF + " recipe.fit.iterations=8"])
def test_a_custom_network_trains_in_blocks(words):
    result = trained(f"{CUSTOM} +model.width=7 {words}")
    assert (result.summary["model"], result.summary["parameters"]) == ("custom", 52)
    assert not result.model.training and not any(each.requires_grad for each in result.model.parameters())
    assert result.summary["train_loss"] < result.history["train_loss"][0] / 2


@pytest.mark.parametrize(
    "words",
    [
        "recipe=paper recipe.epochs=1 recipe.learning_rate=1e-9",
        "recipe=standard trainer.max_epochs=1 recipe.optimizer.lr=1e-9",
        f"{BRIEF} recipe.fit.iterations=0 recipe.restarts=3",
    ],
)
def test_training_goes_on_from_the_start(words, tmp_path):
    first = trained(f"model=locsymp model.K=1 model.m=3 {BRIEF}")
    first.model.save(tmp_path / "model.safetensors")
    second = trained(f"start={tmp_path} {words}")
    assert flat(second.model) == pytest.approx(flat(first.model), abs=1e-6)
    assert second.summary["val_loss"] == pytest.approx(first.summary["val_loss"], rel=1e-3)
    assert second.summary.get("candidates", 1) == 1


def test_fit_improves_a_copy_of_its_start():
    times = 0.1 * np.arange(100)
    circle = np.column_stack([1 + np.cos(times), np.sin(times)])
    brief = {
        "fit": {"iterations": 3},
        "smooth": {"iterations": 0},
        "tether": {"iterations": 0},
        "restarts": 0,
    }
    first = locsymp.fit(circle, times, model="symlocsymp", K=1, **brief)
    before, second = flat(first).copy(), locsymp.fit(circle, times, start=first, **brief)
    assert second.metrics["train_loss"] < first.metrics["train_loss"] / 2 and (flat(first) == before).all()
    for states, options, message in [
        (np.c_[circle, times], {}, "dimension 2"),
        (circle, {"m": 1}, "model.m is 1"),
        (circle, {"model": "oblique"}, "start has symlocsymp"),
        (circle, {"angles": [0]}, "angles"),
        (circle, {"candidates": 2}, "only candidate"),
    ]:
        with pytest.raises(InputError, match=message):
            locsymp.fit(states, times, start=first, **options)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("recipe=paper trainer.max_epochs=5", "Set recipe.epochs"),
        ("trainer.gradient_clip_val=1", "cannot honour trainer.gradient_clip_val"),
        (
            "+callbacks.a._target_=lightning.pytorch.callbacks.LearningRateMonitor",
            "cannot honour callbacks.a",
        ),
        ("recipe=standard +trainer.max_epoch=5", "Did you mean max_epochs"),
        ("recipe=standard trainer.devices=2", "one process"),
        ("recipe=standard +trainer.logger=false", "Use the group logger"),
        ("recipe=standard +trainer.gradient_clip_algorithm=x", "Lightning refuses"),
        ("recipe=standard backend=compiled", "runs on torch"),
        ("recipe=standard recipe.optimizer.lr=-1", "keys under recipe.optimizer"),
        ("recipe=standard +recipe.scheduler.gamma=0.9", "Set recipe.scheduler._target_"),
        ("trainer.accelerator=mps", "no float64"),
        ("+callbacks.a._target_=absent.Callback", "No module named 'absent'"),
        ("+callbacks.a._target_=torch.nn.Tanh", "must give a Callback"),
        ("model=custom", "Set model._target_"),
        (f"{CUSTOM} +model.depth=2", "depth"),
        (f"model=custom model._target_={OWN}.Branching", "recipe.optimiser=adam"),
        ("recipe=paper callbacks=early_stopping callbacks.early_stopping.monitor=val", "Lightning refuses"),
        ("start=absent", "no model file"),
    ],
)
def test_what_cannot_be_honoured_is_refused(words, message):
    with pytest.raises(InputError, match=message):
        trained(words)
