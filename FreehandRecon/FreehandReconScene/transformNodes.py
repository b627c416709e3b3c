"""The transform nodes and the browser that we add to a sequence of images."""

import re

import numpy as np
import slicer
from slicer import vtkMRMLSequenceBrowserNode, vtkMRMLSequenceNode, vtkMRMLTransformNode

from FreehandReconLib import PoseError
from FreehandReconLib.arrays import BoolArray, FloatArray
from FreehandReconLib.io.transform_graph import Chain, Transform

from .links import INVERSE_KEY, MADE_KEY, Link, Track, nameOf, samplesOf
from .owned import ownedNode
from .sequences import browserOf, indexValues, sequencesOf
from .tracking import SOURCE_ROLE, endsOf, isPlayed


def playerOf(images: vtkMRMLSequenceNode) -> vtkMRMLSequenceBrowserNode:
    """The images' browser. One is made if they have none."""
    if (browser := browserOf(images)) is None:
        browser = images.GetScene().AddNewNodeByClass("vtkMRMLSequenceBrowserNode", f"{images.GetName()} browser")
        play(browser, images, f"{images.GetName()} frame")
        browser.SetSelectedItemNumber(0)
    return browser


def play(browser: vtkMRMLSequenceBrowserNode, sequenceNode: vtkMRMLSequenceNode, proxyName: str) -> Link:
    """The sequence's proxy in this browser, which is made to play it if it does not."""
    if sequenceNode not in sequencesOf(browser):
        master = browser.GetMasterSequenceNode()
        if master is not None and _indexKind(master) != _indexKind(sequenceNode):
            raise PoseError(
                f'"{sequenceNode.GetName()}" has another kind of index than "{master.GetName()}", so they cannot be '
                "played together. Give them the same index name, type and unit in the Sequences module."
            )
        browser.AddSynchronizedSequenceNodeID(sequenceNode.GetID())
        if (proxy := browser.GetProxyNode(sequenceNode)) is not None:
            proxy.SetName(proxyName)
    if (proxy := browser.GetProxyNode(sequenceNode)) is None:
        proxy = browser.AddProxyNode(sequenceNode.GetNthDataNode(0), sequenceNode)
        proxy.SetName(proxyName)
    return proxy


def invertible(transform: Transform) -> FloatArray:
    """(N, 4, 4) matrices of a transform, with an empty third column filled: Slicer stores and slices by inverses."""
    count = 1 if transform.is_static else len(transform.matrices)
    return Chain(((transform, False),)).matrices(count)


def fixedLink(images: vtkMRMLSequenceNode, name: str, matrix: FloatArray) -> vtkMRMLTransformNode:
    """The sweep's own transform node of this name, set to `matrix`."""
    node = ownedNode(images, _role("Fixed", name), "vtkMRMLLinearTransformNode", f"{images.GetName()}-{name}")
    node.SetAttribute(MADE_KEY, "link")
    node.SetMatrixTransformToParent(slicer.util.vtkMatrixFromArray(matrix))
    return node


def playedLink(
    images: vtkMRMLSequenceNode,
    name: str,
    matrices: FloatArray,
    valid: BoolArray | None = None,
    *,
    like: vtkMRMLSequenceNode | None = None,
    role: str | None = None,
) -> vtkMRMLSequenceNode:
    """The sweep's own sequence of transforms of this name, with the index of `like` or the images, in their browser.

    One that is given a `role` is a helper, which is offered as no choice.
    """
    like, fullName = like or images, f"{images.GetName()}-{name}"
    link = ownedNode(images, role or _role("Played", name), "vtkMRMLSequenceNode", f"{fullName}-Seq")
    samples, ok = _showable(matrices, valid)
    sample = slicer.vtkMRMLLinearTransformNode()
    with slicer.util.NodeModify(link):
        link.RemoveAllDataNodes()
        link.SetIndexName(like.GetIndexName())
        link.SetIndexUnit(like.GetIndexUnit())
        link.SetIndexType(like.GetIndexType())
        link.SetNumericIndexValueTolerance(like.GetNumericIndexValueTolerance())
        link.SetAttribute("Sequences.Source", name)
        link.SetAttribute(MADE_KEY, "helper" if role else "link")
        for value, matrix, isOk in zip(indexValues(like), samples, ok, strict=True):
            sample.SetMatrixTransformToParent(slicer.util.vtkMatrixFromArray(matrix))
            sample.SetAttribute("TransformStatus", "OK" if isOk else "INVALID")
            link.SetDataNodeAtValue(sample, value)
    # Each sample is saved as a file of its own. As text it is as exact as in the default HDF5, and quicker to write.
    asText = slicer.vtkMRMLTransformStorageNode()
    asText.SetDefaultWriteFileExtension("tfm")
    link.GetSequenceScene().AddDefaultNode(asText)
    if link.GetStorageNode() is None:
        # The default for transforms, .seq.mha, drops the statuses and rounds the times and the matrices.
        link.SetAndObserveStorageNodeID(images.GetScene().AddNewNodeByClass("vtkMRMLSequenceStorageNode").GetID())
    play(playerOf(images), link, fullName)
    return link


def inverseLink(images: vtkMRMLSequenceNode, link: Link) -> Link:
    """The inverse of a sequence of transforms or of a transform node: Slicer's tree of transforms has no such edge."""
    source, target = endsOf(link)
    name = f"{target}To{source}" if source else f"{nameOf(link)} inverse"
    samples, ok = samplesOf(link)
    inverses = Track(samples).inverse().matrices
    if isPlayed(link):
        inverse = playedLink(images, name, inverses, ok, like=link, role=_role("Inverse", name))
    elif np.isfinite(inverses).all():
        inverse = fixedLink(images, name, inverses[0])
        inverse.SetAttribute(MADE_KEY, "helper")
    else:
        raise PoseError(f"{nameOf(link)} has no inverse. Check its matrix, or choose another reference.")
    inverse.SetAttribute(INVERSE_KEY, nameOf(link))
    inverse.SetNodeReferenceID(SOURCE_ROLE, link.GetID())
    return inverse


def _showable(matrices: FloatArray, valid: BoolArray | None) -> tuple[FloatArray, BoolArray]:
    """A sample that is no transform is not valid. Where one is not valid, the image waits at the last that was."""
    ok = np.ones(len(matrices), bool) if valid is None else valid.copy()
    ok &= np.isfinite(Track(matrices).inverse().matrices).all(axis=(1, 2))
    ok &= np.isclose(matrices[:, 3], [0, 0, 0, 1], atol=1e-6).all(axis=1)
    if not ok.any():
        return np.broadcast_to(np.eye(4), matrices.shape), ok
    return matrices[np.maximum.accumulate(np.where(ok, np.arange(len(ok)), ok.argmax()))], ok


def _role(kind: str, name: str) -> str:
    return f"FreehandRecon{kind}{re.sub('[^A-Za-z0-9]', '_', name)}"


def _indexKind(sequenceNode: vtkMRMLSequenceNode) -> tuple[str, str, int]:
    return sequenceNode.GetIndexName(), sequenceNode.GetIndexUnit(), sequenceNode.GetIndexType()
