import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from FreehandReconLib import CalibrationError
from FreehandReconLib.io.transform_graph import Transform, TransformGraph, split_name


@given(st.lists(st.booleans(), min_size=1, max_size=5))
def test_a_chain_inverts_what_points_backwards(backwards):
    to_world = np.tile(np.eye(4), (len(backwards) + 1, 1, 1))
    to_world[:, :3] += np.random.default_rng(1).uniform(-0.3, 0.3, to_world[:, :3].shape)
    ends = [(n + 1, n) if back else (n, n + 1) for n, back in enumerate(backwards)]
    graph = TransformGraph(Transform(f"F{a}", f"F{b}", np.linalg.solve(to_world[b], to_world[a])) for a, b in ends)
    assert np.allclose(to_world[-1] @ graph.chain("f0", f"F{len(backwards)}").matrices(2), to_world[0])
    assert graph.chain("F0", "Elsewhere") is None


def test_a_calibration_without_a_third_column_can_be_inverted():
    graph = TransformGraph([Transform("Image", "Probe", np.diag([0.2, 0.5, 0, 1]))])
    assert np.allclose(graph.chain("Probe", "Image").matrices(1)[0] @ [1, 1, 0, 1], [5, 2, 0, 1])


def test_matrices_without_an_inverse():
    recorded = Transform("A", "B", np.stack([np.eye(4), np.zeros((4, 4)), np.full((4, 4), np.inf)]))
    matrices = TransformGraph([recorded]).chain("B", "A").matrices(3)
    assert np.isnan(matrices).any(axis=(1, 2)).tolist() == [False, True, True]
    with pytest.raises(CalibrationError, match="AToB"):
        TransformGraph([Transform("A", "B", np.zeros((4, 4)))]).chain("B", "A").matrices(1)


def test_a_transform_that_is_never_valid_is_avoided():
    never = Transform("A", "C", np.eye(4)[None], np.array([False]))
    graph = TransformGraph([never, Transform("A", "B", np.eye(4)), Transform("C", "B", np.eye(4))])
    assert graph.chain("A", "C").description == "AToB, then the inverse of CToB"


def test_names():
    assert split_name("ToolTopToTracker") == ("ToolTop", "Tracker")
    assert split_name("probetotracker") == ("probe", "tracker")
    assert split_name("Probe") is None
