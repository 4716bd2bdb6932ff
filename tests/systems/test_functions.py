"""A user's own system."""

import sys

import numpy as np
import pytest

from locsymp import InputError
from locsymp.systems import build_system, cache, integrate
from tests.systems.support import prepare

TIMES = np.arange(3.0)


@pytest.fixture
def own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))

    def own(source, *overrides, module="mine"):
        (tmp_path / f"{module}.py").write_text(f"import math, os\nimport numpy as np\n{source}")
        return prepare(
            "system=ode", f"system.field={module}.field", "data.start=[1,0]", "data.N=20", *overrides
        )

    return own


def test_a_yaml_file_with_the_function_beside_it(tmp_path):
    (tmp_path / "system").mkdir()
    (tmp_path / "system" / "spring.py").write_text(
        "def field(y, k):\n    return y[1], -k * y[0]\ndef energy(y, k):\n    return k * y[0]**2 + y[1]**2\n"
    )
    (tmp_path / "system" / "spring.yaml").write_text(
        "# @package _global_\ndefaults: [ode]\n"
        "system: {name: spring, field: spring.field, parameters: {k: 4},\n"
        "         invariants: {energy: spring.energy}}\n"
        "data: {start: [1, 0]}\n"
    )
    _, system, data = prepare(f"hydra.searchpath=['{tmp_path}']", "system=spring", folders=[tmp_path])
    np.testing.assert_allclose(data.train.starts[:, 0], np.cos(0.2 * np.arange(120)), atol=1e-12)
    np.testing.assert_allclose(system.invariant("energy", data.validation.ends), 4)


def test_a_yaml_file_without_the_defaults_is_told_what_to_add():
    with pytest.raises(InputError, match=r"defaults: \[ode\]"):
        build_system({"system": {"name": "mine", "field": "mine.field"}})


def test_a_file_named_like_a_standard_module_shadows_nothing(own):
    path = list(sys.path)
    _, _, data = own("field = lambda y: (y[1], -y[0])", module="random")
    assert data.train.ends[0, 0] == pytest.approx(np.cos(0.1))
    assert hasattr(sys.modules["random"], "shuffle")
    assert sys.path == path


def test_a_function_that_changes_its_argument_spoils_no_data(own):
    source = "def field(y):\n    y[:] = y[1], -y[0]\n    return y"
    _, _, data = own(source)
    np.testing.assert_allclose(data.train.starts[:, 0], np.cos(0.1 * np.arange(20)), atol=1e-12)


@pytest.mark.parametrize("unit", [1, 1e6, 1e-6])
@pytest.mark.parametrize("damping", [0, 1e-3])
def test_divergence_is_found_in_any_units(own, unit, damping):
    source = (
        f"field = lambda y: (y[1] / {unit} + y[0]**2 / 9, -{unit} * y[0] - y[1] * (y[0] / 4.5 + {damping}))"
    )
    _, _, data = own(source)
    assert ["between -0.001 and -0.001" in warning for warning in data.warnings] == [True] * (damping > 0)


@pytest.mark.parametrize(
    ("source", "override", "message"),
    [
        ("field = lambda t, y: y", "seed=0", r"called as f\(y\)"),
        ("field = lambda y: y[0]", "seed=0", "must return 2 finite numbers"),
        ("field = lambda y: y", "+system.invariants.H=mine.field", "must return one finite number"),
        ("field = lambda y: y", "+system.invariants.solution=mine.field", "cannot have one named"),
        ("field = lambda y: y", "system.field=mien.field", "put mien.py in one of"),
        ("feild = 1", "seed=0", "mine has no function field"),
        ("def field(y:", "seed=0", "SyntaxError"),
        ("field = lambda y: y / np.linalg.norm(y)", "system.vectorized=true", "Set system.vectorized=false"),
        ("field = lambda y: (y[0]**2, 0)", "data.tau=0.3", "cannot be followed beyond t = 0.9 "),
        ("field = lambda y: (-1, math.log(y[0]))", "data.tau=0.3", "cannot be followed beyond t = 0.9 "),
    ],
)
def test_faults_are_named(own, source, override, message):
    with pytest.raises(InputError, match=message):
        own(source, override)


class TestCache:
    SOURCE = "field = lambda y: (y[1], -float(os.environ['STIFFNESS']) * y[0])"

    @pytest.fixture
    def solve(self, own, monkeypatch):
        """Solves as a new process would, with every solution counted as slow."""
        monkeypatch.setenv("STIFFNESS", "1")
        _, system, _ = own(self.SOURCE)
        monkeypatch.setattr(cache, "SLOW_SECONDS", -1)

        def solve(times=TIMES):
            monkeypatch.setattr(cache, "_kept", {})
            return system.orbits(system.start[None], times)[:, 0, 0]

        return solve

    def test_a_second_process_solves_nothing(self, solve, monkeypatch):
        first = solve()
        monkeypatch.delattr(integrate, "orbits")
        assert np.array_equal(solve(), first)

    def test_a_change_that_the_source_does_not_show_is_noticed(self, solve, monkeypatch):
        solve()
        monkeypatch.setenv("STIFFNESS", "4")
        np.testing.assert_allclose(solve(), np.cos(2 * TIMES))

    def test_a_damaged_file_is_replaced(self, solve, tmp_path):
        solve()
        [file] = tmp_path.glob("cache/locsymp/orbits/*.npz")
        file.write_bytes(file.read_bytes()[:200])
        np.testing.assert_allclose(solve(), np.cos(TIMES))
        assert file.stat().st_size > 200

    def test_a_home_that_cannot_be_written_is_tolerated(self, solve, tmp_path):
        (tmp_path / "cache").touch()
        np.testing.assert_allclose(solve(), np.cos(TIMES))

    def test_the_folder_keeps_to_its_size(self, solve, tmp_path, monkeypatch):
        monkeypatch.setattr(cache, "DISK_BYTES", 8000)
        for stretch in (1, 2, 3, 4):
            solve(stretch * TIMES)
        assert 0 < sum(file.stat().st_size for file in tmp_path.glob("cache/locsymp/orbits/*")) <= 8000
