import numpy as np
import pytest

import FreehandReconLib as fr
from FreehandReconLib.sweep.summary import summarise
from Library.sweeps import rigid, straight_poses

FRAMES = np.arange(5 * 4 * 6, dtype=np.uint8).reshape(5, 4, 6)


def spoiled(index, value):
    poses = straight_poses(5)
    poses[index] = value
    return poses


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((FRAMES[0], straight_poses(4)), "frames, rows, columns"),
        ((FRAMES, straight_poses(4)), "5 frames"),
        ((FRAMES, spoiled((2, 0, 3), np.nan)), "frame 2, the pose holds NaN"),
        ((FRAMES, spoiled((1, 0, 0), 0)), "no area"),
        ((FRAMES, (rigid(shift=(1, 2, 3)) @ straight_poses(5)).transpose(0, 2, 1)), "transposed"),
        ((FRAMES, straight_poses(5), [0, 1]), "2 timestamps"),
        ((FRAMES, straight_poses(5), None, np.ones((6, 4))), "shape"),
        ((FRAMES, straight_poses(5), None, np.zeros((4, 6))), "keeps no pixel"),
        ((FRAMES * np.nan, straight_poses(5)), "NaN or infinite pixels"),
    ],
)
def test_bad_input_is_refused_by_name(arguments, words):
    with pytest.raises(fr.SweepError, match=words):
        fr.Sweep(*arguments)


def test_the_third_column_is_ignored():
    volumes = [fr.reconstruct(fr.Sweep(FRAMES, spoiled(np.s_[:, :3, 2], value))) for value in (0, 7, np.nan)]
    assert all(np.array_equal(volume.array, volumes[0].array) and volume.grid == volumes[0].grid for volume in volumes)


def test_dropped_frames_are_reported_and_pixels_are_shared():
    recording = fr.Sweep.from_recording(
        FRAMES, spoiled((3, 0, 3), np.inf), np.arange(5), None, invalid={"not OK": [0, 1, 0, 0, 0]}
    )
    sweep = recording.select([0, 2], "gated")
    assert np.array_equal(sweep.frames, FRAMES[[0, 4]])
    assert sweep.timestamps.tolist() == [0, 4]
    assert np.shares_memory(sweep.frame(1), FRAMES)
    provenance = fr.reconstruct(sweep).provenance
    assert provenance["dropped"] == {"not OK": [1], "the pose holds NaN or infinity": [3], "gated": [2]}
    assert (provenance["frames_used"], provenance["frames_dropped"]) == (2, 3)


def test_nan_outside_the_mask_is_only_background():
    frames = np.full((5, 4, 6), 9.0)
    frames[:, :, 3:] = np.nan
    sweep = fr.Sweep(frames, straight_poses(5), mask=fr.Rectangle((0, 0), (3, 4)))
    volume = fr.reconstruct(sweep, fr.fit_grid(sweep, spacing=0.3), "between")
    assert np.allclose(volume.array[volume.support > 0], 9)
    assert np.isnan(frames).sum() == 60


def test_summary_names_a_jump():
    poses = straight_poses(20)
    poses[10:, 2, 3] += 30
    summary = summarise(fr.Sweep(np.ones((20, 4, 6)), poses))
    assert (summary.length_mm, summary.largest_gap_mm, summary.pixel_size_mm) == (18, 31, (0.5, 0.5))
    assert "after frame 9" in summary.problems[0]


def test_each_frame_may_have_a_shape_as_its_mask():
    sweep = fr.Sweep(FRAMES, straight_poses(5), mask=[fr.Rectangle((0, 0), (n + 1, 2)) for n in range(5)])
    assert [sweep.mask_of(n).pixels.sum() for n in range(5)] == [2, 4, 6, 8, 10]
