"""The method "spherical"."""

import numpy as np
import pytest

import FreehandReconLib as fr
from Library.ray_oracle import lit, selected, small_grid, turning_sweep
from Library.sweeps import rigid, straight_poses, wobbly_sweep


def check_cells(field, sweep, compound):
    voxels, values, directions = selected(sweep, field.grid)
    cells = (directions @ field.partition.centres.T).argmax(axis=1)
    expected = np.full((field.grid.voxel_count, len(field.partition)), np.nan)
    for voxel, cell in set(zip(voxels, cells, strict=True)):
        expected[voxel, cell] = compound(values[(voxels == voxel) & (cells == cell)])
    assert np.allclose(field.dense().reshape(expected.shape), expected, equal_nan=True, atol=1e-4)
    assert len(field.values) == np.isfinite(expected).sum()


@pytest.mark.parametrize("compounding", ["mean", "median"])
@pytest.mark.parametrize(("partition", "resolution"), [("fibonacci", 2000), ("lat-long", None), ("icosahedral", 1)])
def test_each_cell_compounds_the_samples_nearest_to_it(partition, resolution, compounding, backend):
    sweep = turning_sweep(8, 0.5).with_mask(
        [fr.Fan((5.6, 2.1), (-70, 70), (0, 9)).to_mask((12, 12)), np.ones((12, 12))] * 4
    )
    options = {"partition": partition, "resolution": resolution, "compounding": compounding, "backend": backend}
    field = fr.reconstruct(sweep, small_grid((1, 2, 0), side=4), "spherical", **options)
    check_cells(field, sweep, getattr(np, compounding))
    assert field.provenance["parameters"]["resolution"] == (resolution or 30)


@pytest.mark.parametrize("compounding", ["mean", "median"])
def test_many_float_samples_are_merged_or_sorted_in_parts(compounding, monkeypatch):
    monkeypatch.setattr("FreehandReconLib.engine.keyed._GROUPS_A_MERGE", 50)
    monkeypatch.setattr("FreehandReconLib.engine.keyed.SAMPLES_A_SORT", 300)
    sweep = turning_sweep(12, 0.1)
    sweep = fr.Sweep(sweep.frames / 7 - 9, sweep.image_to_world)
    field = fr.reconstruct(sweep, small_grid(side=4), "spherical", compounding=compounding)
    check_cells(field, sweep, getattr(np, compounding))


@pytest.mark.parametrize("turn", [(0, 0, 0), (0.4, -1.1, 2.0)])
def test_directions_are_the_worlds_on_any_grid(turn):
    def brightness(beams):
        return 100 + beams @ [60, -30, 10]

    sweep = lit(turning_sweep(6), brightness)
    field = fr.reconstruct(sweep, small_grid(turn), "spherical")
    for beam in sweep.image_to_world[:, :3, 1] / 0.4:
        assert field.view_from(beam).array[2, 2, 2] == pytest.approx(brightness(beam), abs=1e-3)


def test_a_straight_sweep_takes_a_small_share_of_the_dense_size():
    sweep = fr.Sweep(np.ones((20, 20, 20), np.uint8), rigid((1, 2, 3)) @ straight_poses(20, 0.5))
    field = fr.reconstruct(sweep, method="spherical")
    assert len(field.partition) == 512
    assert len(field.values) == np.count_nonzero(field.support)
    assert field.nbytes < 0.02 * field.dense_bytes


@pytest.mark.parametrize(
    "options", [{"partition": "cube"}, {"resolution": 10.5}, {"compounding": "max"}, {"axial_mm": 0}]
)
def test_bad_parameters_are_refused_by_name(options):
    with pytest.raises(fr.ParameterError, match=next(iter(options))):
        fr.reconstruct(wobbly_sweep(), method="spherical", **options)
