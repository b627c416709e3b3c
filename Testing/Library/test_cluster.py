"""Blocks and batches on a Dask cluster of two processes on loopback."""

import os
import signal
import socket
import sys

import numpy as np
import pytest

import FreehandReconLib as fr
from FreehandReconLib.cli import main
from FreehandReconLib.engine.plan import VolumeCollector
from Library.sweeps import wobbly_sweep
from plus_files import write_sequence


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    # Even without a dashboard, each process serves its health on a port, by default a fixed one.
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "scheduler_kwargs": quiet}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def assert_same(first, second):
    assert np.array_equal(first.array, second.array) and np.array_equal(first.support, second.support)
    assert first.provenance == second.provenance


def tasks_done(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_a_mapped_sweep_goes_to_zarr_by_address(client, tmp_path):
    pytest.importorskip("zarr", "3")
    np.save(tmp_path / "frames.npy", wobbly_sweep().frames)
    sweep = fr.Sweep(np.load(tmp_path / "frames.npy", "r")[:, ::-1], wobbly_sweep().image_to_world)
    before, path = tasks_done(client), tmp_path / "a.ome.zarr"
    fr.reconstruct_to_zarr(sweep, path, backend="numpy", scheduler=client.scheduler.address)
    assert_same(fr.read_volume(path), fr.reconstruct(sweep, backend="numpy"))
    assert tasks_done(client) > before


def test_a_field_is_identical(client):
    here, there = (
        fr.reconstruct(wobbly_sweep(), None, "spherical", backend="numpy", scheduler=s) for s in (None, client)
    )
    assert_same(here.view("mean"), there.view("mean"))


def test_a_batch_is_identical(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_sequence(tmp_path / "a.mha"), write_sequence(tmp_path / "b.mha")
    command, before = ["batch", "lost.mha", "a.mha", "b.mha", "--backend", "numpy"], tasks_done(client)
    assert main([*command, "-o", "here"]) == 1 and tasks_done(client) == before
    assert main([*command, "-o", "there", "--scheduler", client.scheduler.address]) == 1
    assert tasks_done(client) == before + 3
    for name in "ab":
        assert_same(fr.read_volume(f"here/{name}.nrrd"), fr.read_volume(f"there/{name}.nrrd"))


def test_the_volume_is_identical_when_a_worker_is_killed(client, small_blocks, monkeypatch):
    small_blocks()
    sweep, add, added = wobbly_sweep(), VolumeCollector.add, []
    grid = fr.fit_grid(sweep, spacing=0.25)
    expected, pids = fr.reconstruct(sweep, grid, backend="numpy"), client.run(os.getpid)

    def add_and_kill(collector, block, result):
        added.append(block)
        if len(added) > 4 and block is added[4]:
            holders = [address for address, keys in client.has_what().items() if any("Shared" in k for k in keys)]
            os.kill(pids[holders[0]], getattr(signal, "SIGKILL", signal.SIGTERM))
        add(collector, block, result)

    monkeypatch.setattr(VolumeCollector, "add", add_and_kill)
    assert_same(fr.reconstruct(sweep, grid, backend="numpy", scheduler=client), expected)
    assert len(added) > 20 and len(set(pids) & set(client.nthreads())) == 1


@pytest.mark.parametrize("scheduler", ["", "tcp://127.0.0.1", "tcp://:1", True])
def test_no_address_is_ever_completed(scheduler, monkeypatch):
    monkeypatch.setattr(pytest.importorskip("distributed"), "Client", type("NeverConnects", (), {}))
    with pytest.raises(fr.ParameterError, match="HOST:PORT"):
        fr.reconstruct(wobbly_sweep(), backend="numpy", scheduler=scheduler)


def test_a_missing_scheduler_and_a_missing_dask_are_named(monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        options = {"backend": "numpy", "scheduler": f"tcp://127.0.0.1:{deaf.getsockname()[1]}"}
        with monkeypatch.context() as patch, pytest.raises(fr.MissingPackageError, match="pip install"):
            patch.setitem(sys.modules, "distributed", None)
            fr.reconstruct(wobbly_sweep(), **options)
        pytest.importorskip("distributed")
        monkeypatch.setattr("FreehandReconLib.engine.cluster._CONNECT_S", 0.2)
        with pytest.raises(fr.ClusterError, match="Cannot reach"):
            fr.reconstruct(wobbly_sweep(), **options)
