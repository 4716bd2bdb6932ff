"""The kernels in new processes, since Numba reads its settings on import."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import locsymp
from locsymp.kernels.jit import kernel


def run_python(*words, **settings):
    environment = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")}
    result = subprocess.run(
        [sys.executable, *words], env=environment | settings, capture_output=True, text=True, check=False
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def test_kernels_agree_with_torch_on_a_cpu_without_extensions(tmp_path):
    tests, chosen = Path(__file__).with_name("test_machine.py"), "symlocsymp or activations or too_large"
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)}
    run_python("-m", "pytest", "-p", "no:cacheprovider", str(tests), "-k", chosen, **generic)


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    package = tmp_path / "locsymp"
    shutil.copytree(Path(locsymp.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    # A file in the folder's place stops even root, whom permissions do not.
    (blocked := package / "kernels" / "__pycache__").touch()
    program = (
        "import locsymp, torch; network, y = locsymp.SymLocSympNet(3), torch.ones(3).double();"
        "assert abs(network.rollout(y.numpy(), 1, 0.1)[1] - network(y, 0.1).detach().numpy()).max() < 1e-12;"
        "print(locsymp.kernels.rollout.__file__, len(locsymp.kernels.rollout.roll_few.signatures))"
    )
    out = run_python("-c", program, PYTHONPATH=str(tmp_path), HOME=str(blocked), XDG_CACHE_HOME=str(blocked))
    assert out.split() == [str(package / "kernels" / "rollout.py"), "1"]
    assert not list(tmp_path.rglob("*.nbi"))


def doubled(x):
    return 2 * x


@pytest.mark.parametrize(("pattern", "kept"), [("*.nbi", 0), ("*.nbi", 40), ("*.nbc", 0), ("*.nbc", 200)])
def test_damaged_cache_is_rebuilt(tmp_path, monkeypatch, pattern, kept):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))

    def is_from_cache():
        monkeypatch.setattr(doubled, "__qualname__", "doubled")
        compiled = kernel(doubled)
        assert compiled(2.0) == 4
        return bool(compiled.stats.cache_hits)

    assert not is_from_cache()
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(file.read_bytes()[:kept])
    assert not is_from_cache()
    assert is_from_cache()
