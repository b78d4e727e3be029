import shutil

import pytest
from jobs.runs import CONFIG

import qmcrun as package


@pytest.fixture(scope="session")
def config(tmp_path_factory):
    path = tmp_path_factory.mktemp("config") / "dot.toml"
    path.write_text(CONFIG)
    return path


@pytest.fixture(scope="session")
def reference(config, tmp_path_factory):
    """The directory of an undisturbed run on one thread."""
    out = tmp_path_factory.mktemp("reference")
    package.run(config, out=out, threads=1, plots=False)
    return out


@pytest.fixture
def finished(reference, tmp_path):
    """A copy of the reference that a test may change."""
    return shutil.copytree(reference, tmp_path / "finished")
