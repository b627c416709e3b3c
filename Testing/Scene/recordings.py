"""A small PLUS recording with a probe and a reference, whose true poses are known."""

import numpy as np

from plus_files import write_sequence
from Scene.scenes import IMAGE_TO_PROBE, noise, probe_at, rigid

TIMES = np.arange(8) / 10
PROBE = np.stack([probe_at(time) for time in TIMES])
REFERENCE = np.stack([rigid((0, 5, 40 + time), (300, time, 20)) for time in TIMES])
POSES = np.linalg.inv(REFERENCE) @ PROBE @ IMAGE_TO_PROBE


def write_recording(folder, name="Arm.igs.mha", fields=None, **transforms):
    tools = {"StylusToTracker": PROBE[::-1], "ProbeToTracker": PROBE, "ReferenceToTracker": REFERENCE}
    return write_sequence(folder / name, noise(8), transforms or tools, fields=fields)


def write_config(folder, matrix=IMAGE_TO_PROBE, clipping="", name="probe.xml"):
    numbers = " ".join(map(str, matrix.ravel().tolist()))
    (folder / name).write_text(
        f'<PlusConfiguration><CoordinateDefinitions><Transform From="Image" To="Probe" Matrix="{numbers}"/>'
        f"</CoordinateDefinitions><VolumeReconstruction {clipping}/></PlusConfiguration>"
    )
    return folder / name


def assert_poses(sweep, expected, atol=1e-8):
    np.testing.assert_allclose(sweep.image_to_world[:, :, [0, 1, 3]], np.asarray(expected)[:, :, [0, 1, 3]], atol=atol)


def erase(mask_node, rows, columns):
    """Change the segment as the Segment Editor's eraser does."""
    import slicer
    from vtk.util.numpy_support import vtk_to_numpy

    segment_id, brush = mask_node.GetSegmentation().GetNthSegmentID(0), slicer.vtkOrientedImageData()
    brush.SetExtent(columns[0], columns[1] - 1, rows[0], rows[1] - 1, 0, 0)
    brush.AllocateScalars(3, 1)
    vtk_to_numpy(brush.GetPointData().GetScalars())[:] = 0
    logic = slicer.vtkSlicerSegmentationsModuleLogic
    assert logic.SetBinaryLabelmapToSegment(brush, mask_node, segment_id, logic.MODE_MERGE_MIN)
