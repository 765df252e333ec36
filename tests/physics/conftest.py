import shutil

import pytest

from tests.benchmarks.physics import galacticus
from tests.support.changes import changed


@pytest.fixture(scope="session")
def _coherent(tmp_path_factory):
    return galacticus(tmp_path_factory.mktemp("physics") / "sound.hdf5", 6000, 60, box=100.0, with_time=True)


@pytest.fixture
def coherent(_coherent, tmp_path):
    """Write a Galacticus file whose physics agrees with itself, apply changes to it, and return its path."""
    return lambda *changes, name="trees.hdf5": changed(shutil.copyfile(_coherent, tmp_path / name), *changes)
