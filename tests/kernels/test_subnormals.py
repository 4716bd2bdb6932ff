"""The cause and not the time, since subnormal numbers are slow only on some processors."""

import threading

import llvmlite.binding as llvm
import numpy as np
import pytest
import torch
from llvmlite import ir

from locsymp.backends.torch_backend import TorchBackend
from locsymp.backends.workers import in_order, threads
from locsymp.formulas.formula import variable
from locsymp.formulas.plan import Piece, Plan
from locsymp.formulas.runner import Runner
from locsymp.kernels import subnormals
from locsymp.kernels.jit import kernel
from locsymp.kernels.machine import Machine
from locsymp.networks.catalogue import build

pytestmark = pytest.mark.skipif(not subnormals.FAMILY, reason="this processor has no such mode")


def is_flushing(_=None):
    return not (np.array([1e-300]) * 1e-10).view(np.int64)[0]


@pytest.fixture(params=[False, True])
def callers_mode(request):
    torch.set_flush_denormal(request.param)
    yield request.param
    after = is_flushing()
    torch.set_flush_denormal(False)
    assert after == request.param


@kernel
def scaled(values, factor):
    if factor < 0:
        raise ValueError
    values[0] *= factor


@pytest.mark.parametrize(("bits", "factor"), [(1 << 52, 0.5), (1, 1e100)], ids=["result", "argument"])
def test_a_kernel_flushes_and_restores_the_mode_even_if_it_raises(callers_mode, bits, factor):
    values = np.array([bits])
    scaled(values.view(float), factor)
    assert values[0] == 0
    assert is_flushing() == callers_mode
    with pytest.raises(ValueError, match=r"^$"):
        scaled(values.view(float), -1.0)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("name", ["kernels", "torch"])
def test_no_gradient_of_decayed_weights_is_subnormal(name, dtype):
    network, tiny = build("symlocsymp", {"n": 3, "m": 4}), np.finfo(dtype).tiny
    backend = Machine(network.program, dtype) if name == "kernels" else TorchBackend(network, dtype, "cpu")
    rng = np.random.default_rng(0)
    theta = (rng.normal(size=sum(each.numel() for each in network.parameters())) * tiny**0.5).astype(dtype)
    pairs = backend.pack(*rng.normal(size=(2, 8, 3)), np.full(8, 0.1))
    moments = np.zeros((2, len(theta)), dtype)
    backend.adam(theta.copy(), moments, pairs, 1.0, 0, np.full(2, 1e-30))
    for sizes in abs(backend.gradient(theta, pairs, 1.0)), abs(moments):
        assert sizes.any()
        assert not ((sizes > 0) & (sizes < tiny)).any()
    assert not is_flushing()


def test_compiled_formulas_flush():
    runner = Runner(Plan((Piece((1,), (variable(0) ** 2,)),), [(0, 1.0)]), 2, 2)
    ends = runner.rollout(np.zeros(1), np.array([[1e-150, 0], [1e-155, 0]]), np.ones((1, 1)))[1]
    assert (ends[:, 1] > 0).tolist() == [True, False]


def test_every_thread_of_a_fit_flushes_until_it_ends(callers_mode):
    both = threading.Barrier(2, timeout=60)
    with pytest.raises(ZeroDivisionError), threads(2):
        assert list(in_order(lambda _: is_flushing(both.wait()), range(2))) == [True, True]
        raise ZeroDivisionError


def test_no_thread_of_torch_is_born_flushing():
    with threads(1, of_torch=3):
        assert torch.get_num_threads() == 3
        assert not is_flushing()


@pytest.mark.parametrize(
    ("family", "triple", "words"),
    [("x86", "x86_64", ["stmxcsr", "ldmxcsr", "32832"]), ("aarch64", "aarch64", ["mrs", "msr", "0x1000000"])],
)
def test_either_family_of_processors_gets_its_instructions(family, triple, words):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    try:
        target = llvm.Target.from_triple(f"{triple}-unknown-linux-gnu").create_target_machine()
    except RuntimeError:
        pytest.skip("this LLVM lacks the target")
    function = ir.Function(ir.Module(), ir.FunctionType(ir.IntType(64), []), "flush")
    builder = ir.IRBuilder(function.append_basic_block())
    builder.ret(subnormals.flush(builder, family))
    assembly = target.emit_assembly(llvm.parse_assembly(str(function.module)))
    assert all(word in assembly for word in words), assembly
