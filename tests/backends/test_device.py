"""The torch back end beside the compiled one. The meta device stands in for a GPU."""

import numpy as np
import pytest
import torch
from scipy.linalg import solve_banded
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from locsymp import FlowModule
from locsymp.backends import device, torch_backend, trainee
from locsymp.backends.device import DeviceMatrix
from locsymp.search.methods.neural.problem import Problem
from locsymp.search.methods.neural.stages import Progress, rounds_of
from locsymp.training.train import check
from tests.systems.support import prepare

SMALL = "model=symlocsymp model.K=1 model.m=3 data.noise=1e-3 recipe.tether.horizons=[8]"


def recipe_for(words):
    config, _, data = prepare(*words.split())
    return check(config, data)


def problem_and_rounds(words):
    config, _, data = prepare(*words.split())
    problem = Problem(config, data)
    return problem, list(rounds_of(problem, config["recipe"], 1.0))


def first_iterations(problem, rounds):
    """One of each round, all from the same weights."""
    states = [Progress(problem.start, damping=1e3) for _ in rounds]
    for each, state in zip(rounds, states, strict=True):
        each.advance(state, 1)
    return [state.theta - problem.start for state in states]


@pytest.mark.parametrize("words", ["data.tau=0.03 data.N=600 data.M=200", "data.N=20 model.m=8"])
def test_the_back_ends_take_the_same_steps_in_the_same_stages(words):
    compiled, by_torch = (
        problem_and_rounds(f"{SMALL} {words} backend={name}") for name in ("compiled", "torch")
    )
    problem, rounds = by_torch
    if "tau" in words:
        assert problem.stride > 1 and rounds[-1].stage == "tether"
    else:
        assert problem.train.ends.size < problem.size  # so it solves through JJᵀ
    for ours, theirs in zip(first_iterations(*by_torch), first_iterations(*compiled), strict=True):
        assert np.abs(ours - theirs).max() < 1e-6 * np.abs(theirs).max()


def test_a_network_without_kernels_is_tethered_too():
    problem, rounds = problem_and_rounds("model=mlp model.m=3 recipe.tether.horizons=[8]")
    assert rounds[-1].stage == "tether" and first_iterations(problem, rounds)[-1].any()


def test_whitening_in_slabs_is_the_banded_solve(monkeypatch):
    monkeypatch.setattr(device, "ROWS_A_SOLVE", 4)
    rng = np.random.default_rng(0)
    band, right = rng.uniform(-1, 1, (6, 23)) + 3 * np.eye(6, 1), rng.normal(size=(23, 2))
    solved = DeviceMatrix.of(right, "cpu").whitened(band).values.numpy()
    assert solved == pytest.approx(solve_banded((5, 0), band, right))


class OneDevice(TorchDispatchMode):
    """Fails as CUDA would where an operation mixes devices, and notes where each kind ran."""

    def __init__(self):
        super().__init__()
        self.ran = set()

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        tensors = [each for each in tree_leaves((args, kwargs)) if isinstance(each, torch.Tensor)]
        devices = {each.device.type for each in tensors if each.ndim}
        assert len(devices) <= 1, function
        self.ran |= {(function.overloadpacket.__name__, each) for each in devices}
        return function(*args, **kwargs or {})


@pytest.fixture
def fetched(monkeypatch):
    """Train on the meta device; these are the shapes of all that comes back from it."""
    shapes = []

    def to_host(values):
        assert values.is_meta
        shapes.append(tuple(values.shape))
        return np.full(values.shape, 0.1 if values.is_floating_point() else 0)

    monkeypatch.setattr(trainee, "device_of", lambda _: "meta")
    for module in device, torch_backend:
        monkeypatch.setattr(module, "to_host", to_host)
    return shapes


@pytest.mark.parametrize("words", ["", "data.N=20 model.m=8"])
def test_levenberg_marquardts_matrices_stay_on_the_device(fetched, monkeypatch, words):
    monkeypatch.setattr("locsymp.backends.levenberg.TRIALS", 1)
    problem, rounds = problem_and_rounds(f"{SMALL} {words}")
    with OneDevice() as mode:
        rounds[-1].advance(Progress(problem.start), 1)
    assert {where for name, where in mode.ran if name in ("mm", "linalg_cholesky_ex")} == {"meta"}
    assert ("linalg_cholesky_ex", "meta") in mode.ran
    assert not [shape for shape in fetched if len(shape) > 1 and problem.size in shape]


@pytest.mark.parametrize("model", ["oblique", "vpnn", "gsympnet", "lasympnet", "mlp"])
def test_adam_and_the_module_run_on_the_device(fetched, monkeypatch, model):
    recipe = recipe_for(f"recipe=paper system=pendulum model={model}")
    module = FlowModule(recipe.model()).to("meta")
    monkeypatch.setattr(module, "log", lambda *_, **__: None)
    batch = [torch.empty(shape, dtype=torch.float64, device="meta") for shape in [(5, 2), (5,), (5, 2)]]
    with OneDevice():
        recipe.adam.run(recipe.state["theta"], recipe.state["moments"], 0, 1)
        module.training_step(batch, 0).backward()
    assert fetched and all(each.grad.is_meta for each in module.parameters())
