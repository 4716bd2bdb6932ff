"""FlowModule and the DataModules under a Trainer of the user's own."""

import copy
import os
import subprocess
import sys
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from lightning import Trainer
from lightning.pytorch.callbacks import EarlyStopping, ModelCheckpoint
from torch.utils.data import DataLoader, TensorDataset

import locsymp
from locsymp import FileDataModule, FlowModule, InputError, SystemDataModule
from locsymp.networks.catalogue import build
from tests.networks.support import flat
from tests.systems.support import BUILT_IN, configure
from tests.training.own import Net

pytestmark = pytest.mark.filterwarnings("ignore:::lightning", "ignore::locsymp.TrustWarning")


def trainer(**options):
    quiet = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False}
    return Trainer(accelerator="cpu", enable_checkpointing="callbacks" in options, **quiet | options)


def small():
    return build("locsymp", {"n": 3, "K": 1, "m": 4})


def loss_on(network, pairs):
    return np.mean(np.sum((network(pairs.starts, pairs.steps) - pairs.ends) ** 2, axis=1))


@pytest.fixture
def data():
    return SystemDataModule("rigid_body", tau=0.2, N=40, M=10)


@pytest.mark.parametrize("clip", [None, 1e-3])
def test_it_is_plain_adam_on_the_networks_own_parameters(data, clip):
    network, by_hand = small(), small()
    optimiser, (y, h, ends) = (
        torch.optim.Adam(by_hand.parameters(), 1e-2),
        next(iter(data.train_dataloader())),
    )
    for _ in range(4):
        optimiser.zero_grad()
        (by_hand(y, h) - ends).square().sum(1).mean().backward()
        torch.nn.utils.clip_grad_norm_(by_hand.parameters(), clip or np.inf)
        optimiser.step()
    module = FlowModule(network)
    trainer(max_epochs=4, gradient_clip_val=clip).fit(module, data)
    assert list(map(id, module.parameters())) == list(map(id, network.parameters()))
    assert flat(network) == pytest.approx(flat(by_hand), abs=1e-12)


def test_validate_test_and_predict_take_their_own_pairs(data):
    module, run, data.batch_size = FlowModule(small()), trainer(), 4
    (validated,), (tested,) = run.validate(module, data, verbose=False), run.test(module, data, verbose=False)
    assert validated["val_loss"] == pytest.approx(loss_on(small(), data.data.validation), rel=1e-12)
    assert tested["test_loss"] == pytest.approx(loss_on(small(), data.test_pairs), rel=1e-12)
    assert data.test_pairs.starts[0] == pytest.approx(data.data.validation.ends[-1])
    predicted = torch.cat(run.predict(module, data)).numpy()
    assert predicted == pytest.approx(small()(data.data.validation.starts, 0.2))


def test_minibatches_hold_each_pair_once_in_a_new_order(data):
    data.batch_size, orders = 16, []
    loader = data.train_dataloader()
    for epoch in range(2):
        loader.sampler.set_epoch(epoch)
        assert [len(y) for y, _, _ in loader] == [16, 16, 8]
        orders.append([each for y, _, _ in loader for each in y[:, 0].tolist()])
    assert orders[0] != orders[1] and sorted(orders[0]) == sorted(data.data.train.starts[:, 0])


@pytest.mark.parametrize(
    ("options", "steps"),
    [
        ({"max_epochs": 2}, 8),
        ({"max_steps": 5}, 5),
        ({"max_time": {"seconds": 0}}, 0),
        ({"callbacks": [EarlyStopping("val_loss", min_delta=1, patience=2)]}, 12),
    ],
)
def test_limits_end_the_loop(data, options, steps, tmp_path):
    run, data.batch_size = trainer(**{"max_epochs": 9} | options, default_root_dir=tmp_path), 10
    run.fit(FlowModule(small()), data)
    assert run.global_step == steps


def test_a_checkpoint_gives_the_module_back_and_resumes(data, tmp_path):
    keeper, module, unbroken = (
        ModelCheckpoint(tmp_path, monitor="val_loss"),
        FlowModule(small(), 3e-3),
        small(),
    )
    trainer(max_epochs=3, callbacks=[keeper]).fit(module, data)
    loaded = FlowModule.load_from_checkpoint(keeper.best_model_path)
    assert type(loaded.network) is locsymp.LocSympNet and loaded.model().tau == 0.2
    assert loss_on(loaded, data.data.validation) == pytest.approx(float(keeper.best_model_score), rel=1e-12)
    assert loaded.configure_optimizers().defaults["lr"] == 3e-3
    trainer(max_epochs=5).fit(loaded, data, ckpt_path=keeper.best_model_path)
    trainer(max_epochs=5).fit(FlowModule(unbroken, 3e-3), data)
    assert (flat(loaded) == flat(unbroken)).all()


@pytest.mark.parametrize("precision", ["32-true", "64-true"])
def test_a_network_from_outside_is_handed_in_again(data, tmp_path, precision):
    module, run, path = FlowModule(Net(3)), trainer(max_epochs=2, precision=precision), tmp_path / "a.ckpt"
    before = flat(module).copy()
    run.fit(module, data)
    run.save_checkpoint(path)
    assert np.abs(flat(module) - before).max() > 1e-3
    for network in Net, Net(3):
        assert (flat(FlowModule.load_from_checkpoint(path, network=network)) == flat(module)).all()
    with pytest.raises(InputError, match="Hand in its class"):
        FlowModule.load_from_checkpoint(path)
    with pytest.raises(InputError, match="does not fit"):
        FlowModule.load_from_checkpoint(path, network=Net(3, width=9))
    assert module.model().rollout(data.data.train.starts[0], 3).shape == (4, 3)


def test_a_checkpoint_that_names_code_runs_none(data, tmp_path):
    run, path = trainer(max_epochs=1), tmp_path / "a.ckpt"
    run.fit(FlowModule(small()), data)
    run.save_checkpoint(path)
    checkpoint = torch.load(path)
    torch.save(checkpoint | {"hyper_parameters": {"_instantiator": "absent.make"}}, path)
    assert type(FlowModule.load_from_checkpoint(path)) is FlowModule
    torch.save(checkpoint | {"extra": Net(3)}, path)
    with pytest.raises(InputError, match="unpickling"):
        FlowModule.load_from_checkpoint(path, weights_only=False)


def test_any_optimiser_and_scheduler(data):
    plateau = partial(torch.optim.lr_scheduler.ReduceLROnPlateau, patience=0, threshold=0.9, factor=0.5)
    run = trainer(max_epochs=3)
    run.fit(FlowModule(small(), optimizer=partial(torch.optim.SGD, lr=0.4), scheduler=plateau), data)
    assert type(run.optimizers[0]) is torch.optim.SGD and run.optimizers[0].param_groups[0]["lr"] == 0.1


@pytest.mark.parametrize("network", [locsymp.SymLocSympNet(4), Net(4)])
def test_data_of_another_dimension_are_refused(data, network):
    loader = DataLoader(TensorDataset(*next(iter(data.train_dataloader()))), 8)
    for source in data, loader:
        with pytest.raises(InputError, match="dimension 3"):
            trainer(max_epochs=1).fit(FlowModule(copy.deepcopy(network)), source)


def test_apples_gpu_is_refused_with_the_reason():
    module = FlowModule(small())
    module.trainer = SimpleNamespace(strategy=SimpleNamespace(root_device=torch.device("mps")))
    with pytest.raises(InputError, match="no float64"):
        module.setup("fit")


def test_a_trained_model_goes_on_in_the_units_of_its_file(tmp_path):
    times = 0.1 * np.arange(60)
    for name, radius in ("a.csv", 1e3), ("b.csv", 2e3):
        table = np.c_[times, radius * np.cos(times), radius * np.sin(times)]
        np.savetxt(tmp_path / name, table, delimiter=",", header="t,x,v", comments="")
    data = FileDataModule(tmp_path / "a.csv", validation=0.5, test_path=tmp_path / "b.csv")
    model = locsymp.fit(table[:, 1:], times, recipe="standard", max_epochs=1)
    before, module = loss_on(model, data.data.train), FlowModule(model)
    trainer(max_epochs=10).fit(module, data)
    assert loss_on(module.model(), data.data.train) < 0.9 * before
    assert module.model().names == ("x", "v")
    assert len(data.test_pairs) == 59 and data.test_pairs.starts[0, 0] == 2e3


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_system_is_configured_as_the_command_does(name):
    ours, theirs = (
        SystemDataModule(name, N=4, M=2).config,
        configure(f"system={name}", "data.N=4", "data.M=2"),
    )
    assert ours == {key: theirs[key] for key in ours}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"system": "rigid"}, "Did you mean rigid_body"),
        ({"nois": 1}, "Did you mean noise"),
        ({"batch_size": 0}, "batch_size must be"),
        ({"parameters": {"mass": 1}}, "system.parameters.mass"),
    ],
)
def test_bad_data_options_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        SystemDataModule(**options)


DDP = """
import lightning, locsymp, torch
for name, options in {"two": dict(devices=2, strategy="ddp_fork"), "one": {}}.items():
    torch.manual_seed(0)
    module = locsymp.FlowModule(locsymp.LocSympNet(3, K=1, m=4))
    trainer = lightning.Trainer(accelerator="cpu", max_epochs=3, logger=False, **options)
    trainer.fit(module, locsymp.SystemDataModule(N=40, M=10))
    torch.save([module.state_dict(), trainer.callback_metrics], name)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="names Linux's loopback interface")
def test_two_processes_train_as_one_does(tmp_path):
    loopback = {"MASTER_ADDR": "127.0.0.1", "GLOO_SOCKET_IFNAME": "lo"}
    subprocess.run(
        [sys.executable, "-c", DDP], cwd=tmp_path, env=os.environ | loopback, check=True, timeout=300
    )
    two, one = (torch.load(tmp_path / name) for name in ("two", "one"))
    torch.testing.assert_close(two, one, rtol=1e-6, atol=1e-10, check_dtype=False)
