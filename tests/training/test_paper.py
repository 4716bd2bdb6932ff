import numpy as np
import pytest
import torch

from locsymp import InputError
from locsymp.backends import adam
from locsymp.networks.catalogue import build
from locsymp.training.train import check, train
from tests.networks.support import flat
from tests.systems.support import prepare


def trained(*overrides):
    config, _, data = prepare("recipe=paper", *overrides)
    return train(config, data)


@pytest.mark.parametrize("backend", ["compiled", "torch"])
def test_the_protocol_is_plain_adam_with_an_exponential_schedule(backend):
    overrides = "model=locsymp", "recipe.epochs=25", "precision=64", "seed=3", f"backend={backend}"
    data = prepare("recipe=paper", *overrides)[2].train
    network, starts, ends = build("locsymp", {"n": 3}, 3), torch.tensor(data.starts), torch.tensor(data.ends)
    optimiser = torch.optim.Adam(network.parameters(), 1e-2)
    schedule = torch.optim.lr_scheduler.ExponentialLR(optimiser, 1e-4 ** (1 / 25))
    for _ in range(25):
        optimiser.zero_grad()
        torch.nn.functional.mse_loss(network(starts, 0.1), ends).backward()
        optimiser.step()
        schedule.step()
    result = trained(*overrides)
    assert flat(result.model) == pytest.approx(flat(network), abs=1e-9)
    loss = np.mean(np.sum((network(data.starts, 0.1) - data.ends) ** 2, axis=1))
    assert result.summary["train_loss"] == pytest.approx(loss)
    assert result.summary["backend"] == backend
    assert result.history["epoch"][:3].tolist() == [1, 2, 3]


def test_the_published_data_reach_the_papers_loss(reference_data):
    from locsymp.data.files import load_dataset

    config = prepare("recipe=paper", "model=symlocsymp")[0] | {"system": {"name": "file"}}
    config["system"]["paper"] = prepare()[0]["system"]["paper"]
    result = train(config, load_dataset(reference_data / "published" / "rigid_body.npz"))
    assert result.summary["val_loss"] < 2e-8


def test_blocks_of_samples_and_threads_change_nothing(monkeypatch):
    overrides = "recipe.epochs=30", "precision=64"
    whole = flat(trained(*overrides).model)
    monkeypatch.setattr(adam, "SAMPLES_A_BLOCK", 40)
    one, two = (flat(trained(*overrides, f"trainer.threads={count}").model) for count in (1, 2))
    assert (one == two).all()
    assert one == pytest.approx(whole, abs=1e-9)


def test_a_loss_that_turns_nan_keeps_the_last_good_weights():
    result = trained(
        "system=advection", "system.parameters.n=9", "recipe.learning_rate=1e3", "recipe.epochs=50"
    )
    assert "NaN" in result.failure
    assert np.isfinite(flat(result.model)).all()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("recipe.epochs=0", "recipe.epochs must be"),
        ("model.m=1e9", "Lower model.m"),
        ("model=vpnn data.tau=[0.05,0.2]", "takes no step"),
        ("model=mlp backend=compiled", "Use backend=auto"),
        ("model=lasympnet", "even dimension"),
        ("precision=16", "precision must be one of"),
    ],
)
def test_bad_settings_are_refused_before_training(overrides, message):
    config, _, data = prepare("recipe=paper", *overrides.split())
    with pytest.raises(InputError, match=message):
        check(config, data)
