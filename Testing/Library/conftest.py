"""Fixtures of the library's tests."""

import pytest

import FreehandReconLib as fr


@pytest.fixture
def small_blocks(monkeypatch):
    """Call it to have even a tiny grid cut into dozens of blocks, whatever the method's halo."""

    def cut_small():
        monkeypatch.setattr("FreehandReconLib.engine.run.block_shape", lambda *_: (5, 6, 7))

    return cut_small


@pytest.fixture(scope="session")
def spine(data):
    config = data / "plus" / "PlusDeviceSet_VolumeReconstructionOnly_SpinePhantom_NN_MEAN.xml"
    return fr.read_sweep(data / "plus" / "SpinePhantomFreehand.igs.mha", config)


@pytest.fixture(scope="session")
def liver(data):
    return fr.read_sweep(data / "liver" / "Liver.igs.mha")
