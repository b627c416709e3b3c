import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import FreehandReconLib as fr
from FreehandReconLib.simulate.probes import ConvexProbe
from FreehandReconLib.sweep.beam import beam_depths_mm, beam_directions
from Library.sweeps import rigid


@given(st.tuples(*[st.floats(-3, 3)] * 3), st.floats(-40, 40), st.floats(0, 100))
def test_a_point_on_a_simulated_convex_probes_beam_has_its_direction_and_depth(turn, offset_mm, depth_mm):
    probe, place = ConvexProbe(pixel_mm=2), rigid(turn, (1900, -5, 70))
    (start,), (direction,) = probe.beams(np.array([offset_mm]))
    pixel = np.linalg.solve(probe.image_to_probe, [*(start + depth_mm * direction), 1])[:2]
    mask, pose = probe.fan.to_mask(probe.frame_shape), place @ probe.image_to_probe
    assert beam_directions(mask, pose, pixel) == pytest.approx(place[:3, :3] @ direction)
    assert beam_depths_mm(mask, pose, pixel) == pytest.approx(depth_mm, abs=1e-9)


def test_a_linear_probe_looks_down_the_rows_from_the_top_of_its_mask():
    mask, pose = fr.Rectangle((1, 2), (4, 5)).to_mask((8, 6)), rigid((np.pi / 2, 0, 0)) @ np.diag([0.2, 0.3, 1, 1])
    assert beam_directions(mask, pose) == pytest.approx(np.tile([0, 0, 1], (8, 6, 1)))
    assert beam_depths_mm(mask, pose) == pytest.approx(np.tile(0.3 * np.arange(-2, 6)[:, None], 6))


def test_the_apex_of_an_upside_down_phased_probe_takes_the_middle_beam():
    mask, pose = fr.Fan((4, 7), (140, 220), (0, 7)).to_mask((8, 9)), np.diag([0.5, 0.25, 1, 1])
    assert beam_directions(mask, pose)[7, 4] == pytest.approx([0, -1, 0])
    assert beam_depths_mm(mask, pose)[[7, 3], [4, 7]] == pytest.approx([0, np.hypot(1.5, 1)])


def test_depths_stay_when_every_other_row_is_dropped():
    whole = fr.Fan((20, -10), (-30, 30), (15, 50)).to_mask((40, 41))
    field = fr.Fan((20, -5), (-30, 30), (7.5, 25), aspect=0.5).to_mask((20, 41))
    expected = beam_depths_mm(whole, np.diag([0.3, 0.3, 1, 1]))[::2]
    assert beam_depths_mm(field, np.diag([0.3, 0.6, 1, 1])) == pytest.approx(expected)
