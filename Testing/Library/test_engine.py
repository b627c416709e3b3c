import re
import sys
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import FreehandReconLib as fr
from FreehandReconLib.engine.backends import kernel_module
from FreehandReconLib.engine.blocks import block_shape, cut_into_blocks
from FreehandReconLib.engine.kernels.fixed_point import ONE
from FreehandReconLib.engine.workers import run_tasks
from Library.sweeps import rigid, straight_poses, wobbly_sweep


@given(st.tuples(*[st.integers(1, 90)] * 3), st.integers(0, 9))
def test_blocks_cover_each_voxel_once(shape, halo):
    visits = np.zeros(shape, int)
    for block in cut_into_blocks(shape, block_shape(shape, (halo,) * 3, np.array([1.0, 5, 9]), 5000)):
        visits[block.slices()] += 1
    assert (visits == 1).all()


def test_spans_are_exactly_the_pixels_inside(backend):
    rng, size = np.random.default_rng(0), np.array([3, 4, 2])
    runs = np.array([[row, 1, 9] for row in range(6)])
    affines = rng.integers([-3, -3, -6], [4, 4, 18], (400, 3, 3)) * (ONE // 4)  # steps of 0, and ties on the faces
    bounds = np.tile([0, 6], (400, 1))
    spans = kernel_module("binning", backend).pixel_spans(runs, bounds, np.arange(400), affines, size)
    found = {(n, row, column) for n, _, row, first, stop in spans[:, :5].tolist() for column in range(first, stop)}
    pixels = [(n, row, column) for n in range(400) for row in range(6) for column in range(1, 9)]
    positions = np.array([affines[n] @ [column, row, 1] for n, row, column in pixels])
    inside = ((positions >= 0) & (positions < size * ONE)).all(axis=1)
    assert found == {pixel for pixel, flag in zip(pixels, inside, strict=True) if flag}


def test_progress_rises_to_one_on_the_callers_thread():
    calls = []
    fr.reconstruct(wobbly_sweep(), progress=lambda share: calls.append((share, threading.current_thread())))
    shares, threads = zip(*calls, strict=True)
    assert (list(shares), shares[0], shares[-1]) == (sorted(shares), 0, 1)
    assert set(threads) == {threading.current_thread()}


def test_cancelling_stops_the_running_task_and_starts_no_other():
    stopped, started = threading.Event(), []

    def work(task):
        started.append(task)
        assert stopped.wait(20)

    def cancel(_):
        if started:
            raise fr.Cancelled

    with pytest.raises(fr.Cancelled):
        run_tasks(work, range(9), [1] * 9, 1, cancel, stopped)
    assert len(started) == 1


def test_a_workers_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        run_tasks(lambda task: 1 / task, range(9), [1] * 9, 2, None, threading.Event())


@pytest.mark.parametrize("method", ["pnn", "between"])
def test_a_job_too_large_is_refused_with_a_spacing_that_fits(method, monkeypatch):
    monkeypatch.setenv("FREEHAND_RECON_MEMORY_GB", "0.05")
    sweep = wobbly_sweep()
    with pytest.raises(fr.MemoryLimitError) as refusal:
        fr.reconstruct(sweep, fr.fit_grid(sweep, spacing=0.001), method)
    spacing = float(re.search(r"spacing of (\S+) mm", str(refusal.value))[1])
    assert fr.reconstruct(sweep, fr.fit_grid(sweep, spacing=spacing), method).support.any()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "betwen"}, "Did you mean 'between'"),
        ({"method": "dw", "radius": 1}, "Did you mean 'radius_mm'"),
        ({"method": "dw", "radius_mm": -1}, "radius_mm cannot be -1"),
        ({"fill": "lots"}, "one of none, mean"),
        ({"workers": 0}, "workers"),
        ({"backend": "gpu"}, "backend"),
        ({"dtype": "text"}, "dtype"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(fr.ParameterError, match=words):
        fr.reconstruct(wobbly_sweep(), **options)


def test_without_numba_auto_falls_back_and_numba_is_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    assert fr.reconstruct(wobbly_sweep()).provenance["backend"] == "numpy"
    with pytest.raises(fr.MissingPackageError, match="Numba"):
        fr.reconstruct(wobbly_sweep(), backend="numba")


def test_a_grid_beside_the_sweep_is_refused():
    with pytest.raises(fr.GridError, match="No frame reaches"):
        fr.reconstruct(fr.Sweep(np.ones((3, 4, 4)), straight_poses(3)), fr.Grid((4, 4, 4), rigid(shift=(99, 0, 0))))


def test_the_liver_has_no_gap_and_nothing_outside_the_fan(liver):
    volume = fr.reconstruct(liver, fr.fit_grid(liver, spacing=1))
    filled = volume.support > 0
    assert np.array_equal(ndimage.binary_fill_holes(filled), filled)
    beyond = ndimage.distance_transform_edt(volume.support != 2)[filled]
    assert beyond.max() <= 2
    assert not volume.array[~filled].any()
