import os
import shutil
import sys
from importlib import import_module
from pathlib import Path

import pytest
from hypothesis import settings

from locsymp.defaults import CONF

settings.register_profile("quick", max_examples=15, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def reference_data():
    """The folder of outside data (published/ and recordings/), which may not be redistributed."""
    folder = os.environ.get("LOCSYMP_REFERENCE_DATA")
    if not folder:
        pytest.skip("LOCSYMP_REFERENCE_DATA does not name the folder of reference data")
    return Path(folder).resolve()


@pytest.fixture
def conf(tmp_path, monkeypatch):
    """A copy of conf/ in its place, so that the test adds nothing to the checkout."""
    import_module("locsymp.training.fit")
    copy = shutil.copytree(CONF, tmp_path / "conf")
    for name, module in list(sys.modules.items()):
        if name.startswith("locsymp.") and "CONF" in vars(module):
            monkeypatch.setattr(module, "CONF", copy)
    return copy
