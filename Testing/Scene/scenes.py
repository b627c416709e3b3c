"""Builds the scenes that users have, and sweeps whose truth is known."""

import numpy as np
import slicer
from scipy.spatial.transform import Rotation

from FreehandReconScene.sequences import readMatrix


def rigid(rotation_deg=(0, 0, 0), position_mm=(0, 0, 0)):
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_rotvec(rotation_deg, degrees=True).as_matrix()
    matrix[:3, 3] = position_mm
    return matrix


IMAGE_TO_PROBE = rigid((10, 80, -20), (15, 40, -8)) @ np.diag([0.2, 0.3, 0.25, 1])


def probe_at(time_s):
    """Constant rates about one axis and along one line, which rigid interpolation reproduces exactly."""
    return rigid(np.array([20, -30, 10]) * time_s, np.array([100, 50, -200]) + np.array([8, 3, 1]) * time_s)


def noise(count, shape=(12, 16)):
    return np.random.default_rng(0).integers(1, 255, (count, *shape), np.uint8)


def marker_sweep(placement):
    """Frames, poses, and the position of the bright blob that they cross, off their centre."""
    poses = np.stack(
        [placement @ rigid((0.2 * n, 0, 0), (0, 0, 0.3 * n)) @ np.diag([0.3, 0.25, 1, 1]) for n in range(50)]
    )
    marker_mm = (poses[22] @ [21, 34, 0, 1])[:3]
    rows, columns = np.indices((60, 50))
    pixels = np.stack([columns, rows, 0 * rows, 0 * rows + 1], axis=-1)
    distance_mm = np.linalg.norm(np.einsum("nij,rcj->nrci", poses[:, :3], pixels) - marker_mm, axis=-1)
    return np.rint(250 * np.exp(-(distance_mm**2) / 2)).astype(np.uint8), poses, marker_mm


def add_transform(scene, name, matrix):
    node = scene.AddNewNodeByClass("vtkMRMLLinearTransformNode", name)
    slicer.util.updateTransformMatrixFromArray(node, matrix)
    return node


def add_images(scene, frames, times=None, poses=None, name="Image"):
    sequence = scene.AddNewNodeByClass("vtkMRMLSequenceNode", name)
    for n, frame in enumerate(frames):
        node = slicer.vtkMRMLScalarVolumeNode() if frame.ndim == 2 else slicer.vtkMRMLVectorVolumeNode()
        slicer.util.updateVolumeFromArray(node, frame[None])
        if poses is not None:
            node.SetIJKToRASMatrix(slicer.util.vtkMatrixFromArray(poses[n]))
        sequence.SetDataNodeAtValue(node, str(n / 10 if times is None else times[n]))
    return sequence


def add_transforms(scene, name, times, matrices, statuses=None):
    sequence = scene.AddNewNodeByClass("vtkMRMLSequenceNode", name)
    for n, (time, matrix) in enumerate(zip(times, matrices, strict=True)):
        node = slicer.vtkMRMLLinearTransformNode()
        slicer.util.updateTransformMatrixFromArray(node, matrix)
        if statuses is not None:
            node.SetAttribute("TransformStatus", statuses[n])
        sequence.SetDataNodeAtValue(node, str(time))
    return sequence


def add_browser(scene, *sequences):
    """The browser, and the proxy of each sequence."""
    browser = scene.AddNewNodeByClass("vtkMRMLSequenceBrowserNode")
    for sequence in sequences:
        browser.AddSynchronizedSequenceNodeID(sequence.GetID())
    browser.SetSelectedItemNumber(0)
    return browser, [browser.GetProxyNode(sequence) for sequence in sequences]


def hang(*nodes):
    """Put each node under the next."""
    for n in range(len(nodes) - 1):
        nodes[n].SetAndObserveTransformNodeID(nodes[n + 1].GetID())


def shown_pose(proxy):
    """Where Slicer itself shows the browser's current frame."""
    return readMatrix(proxy.GetParentTransformNode().GetMatrixTransformToWorld) @ readMatrix(proxy.GetIJKToRASMatrix)


def save_and_reopen(scene, folder):
    path = str(folder / "scene.mrb")
    assert scene.WriteToMRB(path)
    scene.Clear(True)
    assert scene.ReadFromMRB(path)
