"""Choosing a sweep's transforms. A choice puts the image under them, so what Slicer shows is what is reconstructed."""

import os
from itertools import pairwise
from pathlib import Path

import numpy as np
from slicer import vtkMRMLSequenceNode

from FreehandReconLib import CalibrationError, PoseError
from FreehandReconLib.io.plus_config import PlusConfig, read_config
from FreehandReconLib.io.plus_sweep import find_chain
from FreehandReconLib.io.recording import Recording
from FreehandReconLib.io.transform_graph import Chain, Transform, TransformGraph, split_name

from .frames import moves
from .inputs import framesOf
from .links import INVERSE_KEY, MADE_KEY, Link, nameOf, samplesOf, trackOf
from .markNodes import keepMarksOnImage
from .maskNodes import keepMaskOnImage
from .record import packMask, recordOf, setRecord
from .sequences import isNode, nodesOfClass
from .sweeps import movedTwice
from .tracking import (
    AUTO,
    endsOf,
    isPlayed,
    recordedTransforms,
    splitChain,
    storedPicks,
    storePicks,
    trackingByName,
    trackingOf,
)
from .transformNodes import fixedLink, inverseLink, invertible, play, playerOf

KEEP = "keep"


def setTracking(
    sequenceNode: vtkMRMLSequenceNode, probe: Link = KEEP, reference: Link = KEEP, calibration: Link = KEEP
) -> bool:
    """Choose the transforms of a sweep, and put its image under them. False if a part is still lacking.

    Each is a sequence of transforms, a transform node, the name of either, or "auto" to choose it by name. The
    calibration may be a 4 x 4 matrix, and the reference None. What is not given stays as it is, but another probe
    brings the reference that fits it. A transform node that already places something else is copied.
    """
    images = sequenceNode
    _checkUnposed(images)
    inner, oldProbe, outer = splitChain(images)
    old = trackingOf(images)
    kept = storedPicks(images) if oldProbe is None else (old.probe, old.reference, old.calibration or AUTO)
    keepsProbe, keepsReference, keepsCalibration = map(_isKept, (probe, reference, calibration))
    if keepsProbe:
        probe = kept[0]
        if not keepsCalibration and endsOf(probe)[0] == "Image":  # A new calibration replaces one in the poses.
            probe = trackingByName(images, calibration=np.eye(4)).probe or probe
            keepsProbe = probe is kept[0]
    if keepsReference:
        reference = kept[1] if keepsProbe else AUTO
    if keepsCalibration:
        calibration = kept[2]

    chosen = trackingByName(images, _orAuto(probe), reference, _orAuto(calibration))
    parts = [each for each in (chosen.calibration, chosen.probe, chosen.reference) if each is not None]
    for part in parts:
        trackOf(part, images)  # Refuses what is no linear transform before anything is changed.
    if len(set(map(id, parts))) < len(parts):
        raise PoseError("The probe, the reference and the calibration must be different transforms. Choose another.")
    if chosen.probe is not None and not isPlayed(chosen.probe):
        raise PoseError(
            f"{nameOf(chosen.probe)} was not recorded, so it gives every frame the same position. "
            "Choose the transform that follows the probe, such as ProbeToReference."
        )

    holdsCalibration = endsOf(chosen.probe)[0] == "Image"
    if chosen.calibration is None or (holdsCalibration and keepsCalibration and not keepsProbe):
        inner = []
    elif oldProbe is None or chosen.calibration is not old.calibration:
        inner = [_calibrationLink(images, chosen.calibration)]
    if chosen.probe is None or not (inner or holdsCalibration):
        storePicks(images, chosen.probe, reference if reference is None else chosen.reference or AUTO, *inner[:1])
        if oldProbe is not None:
            _hang(images, [])
        return False
    if chosen.probe is not oldProbe or chosen.reference is not old.reference:
        above = [link for link in outer if not isPlayed(link) and not link.GetAttribute(INVERSE_KEY)]
        outer = above if chosen.reference is None else [inverseLink(images, chosen.reference), *above]
    _hang(images, [*inner, chosen.probe, *outer])
    storePicks(images, chosen.probe, chosen.reference)
    return True


def setCalibration(sequenceNode: vtkMRMLSequenceNode, calibration: Link) -> None:
    """Calibrate a sweep by the path of a PLUS configuration, by a transform node, or by a 4 x 4 matrix.

    A configuration also gives its other fixed transforms and its clipping.
    """
    if not isinstance(calibration, str | os.PathLike | PlusConfig):
        setTracking(sequenceNode, calibration=calibration)
        return
    _checkUnposed(sequenceNode)
    config = calibration if isinstance(calibration, PlusConfig) else read_config(calibration)
    image, tool = config.image_frame or "Image", endsOf(trackingOf(sequenceNode).probe)[0]
    if not any(each.touches(image) for each in config.transforms.values()):
        raise CalibrationError(
            f"This configuration holds no calibration: none of its transforms leads from {image}. "
            "Give the one that the sweep was recorded with."
        )
    links = {
        Transform(*ends, *samplesOf(link)): link
        for link in recordedTransforms(sequenceNode)
        if (ends := split_name(link.GetAttribute("Sequences.Source") or "") or endsOf(link))[0]
    }
    transforms = {each.name: each for each in links}
    recording = Recording(Path(sequenceNode.GetName()), None, None, transforms, np.ones(1, bool), {})
    try:
        placeByChain(sequenceNode, find_chain(recording, config), links)
    except (CalibrationError, PoseError):  # The tracker's names are not the configuration's: take the calibration only.
        graph = TransformGraph(config.transforms.values())
        if (chain := graph.chain(image, tool) or graph.chain(image, "Probe")) is None:
            raise CalibrationError(
                f"This configuration has {', '.join(config.transforms)}, which do not lead from {image} to "
                f"{tool or 'Probe'}. Give the one that the sweep was recorded with."
            ) from None
        setTracking(sequenceNode, calibration=chain.matrices(1)[0])
    record = recordOf(sequenceNode)
    if not record.isMaskFixed:
        clipping = config.clipping(framesOf(sequenceNode).pixels.shape[1:])
        record.masks = [] if clipping is None else [packMask(clipping)]
        setRecord(sequenceNode, record)


def placeByChain(images: vtkMRMLSequenceNode, chain: Chain, sequences: dict[Transform, vtkMRMLSequenceNode]) -> None:
    """Put the image under a chain, whose recorded transforms are `sequences`."""
    above = [link for link in splitChain(images)[2] if not isPlayed(link) and not link.GetAttribute(MADE_KEY)]
    fixed = {step[0]: Chain((step,)).matrices(1)[0] for step in chain.steps if step[0].is_static}
    links = []
    for each, isBackwards in chain.steps:
        if each in fixed:
            links.append(fixedLink(images, f"{each.target}To{each.source}" if isBackwards else each.name, fixed[each]))
        else:
            links.append(inverseLink(images, sequences[each]) if isBackwards else sequences[each])
    _hang(images, links + above)
    storePicks(images)


def _hang(images: vtkMRMLSequenceNode, links: list[Link]) -> None:
    browser = playerOf(images)

    def shown(link: Link) -> Link:
        return play(browser, link, link.GetName().removesuffix("-Seq")) if isPlayed(link) else link

    nodes = [shown(link) for link in (images, *links)]
    # The old chain is taken apart, or its end would stay above the new one. The user's nodes above it keep their tree.
    inner, probe, outer = splitChain(images)
    for link in [*inner, probe, *outer] if probe is not None and links else []:
        if link not in outer or isPlayed(link) or link.GetAttribute(MADE_KEY):
            shown(link).SetAndObserveTransformNodeID(None)
    nodes[0].SetAndObserveTransformNodeID(None)
    for child, parent in pairwise(nodes):
        child.SetAndObserveTransformNodeID(parent.GetID())
    keepMaskOnImage(images)
    keepMarksOnImage(images)


def _calibrationLink(images: vtkMRMLSequenceNode, calibration: Link) -> Link:
    """A node has one parent, so only a node that is free, or is this image's already, can itself join the chain."""
    if isPlayed(calibration):
        return calibration
    matrix = trackOf(calibration, images).matrices[0]
    if not np.isfinite(matrix).all() or not np.allclose(matrix[3], [0, 0, 0, 1]):
        raise CalibrationError("The calibration must hold finite numbers, and its last row must be 0 0 0 1.")
    completed = invertible(Transform("Image", "Probe", matrix))[0]
    if isNode(calibration, "vtkMRMLTransformNode") and np.array_equal(completed, matrix):
        nodes = nodesOfClass(images.GetScene(), "vtkMRMLTransformableNode")
        isUsed = any(node.GetTransformNodeID() == calibration.GetID() for node in nodes)
        if calibration in splitChain(images)[0] or not (isUsed or calibration.GetParentTransformNode()):
            return calibration
    return fixedLink(images, "ImageToProbe", completed)


def _checkUnposed(images: vtkMRMLSequenceNode) -> None:
    if moves(framesOf(images).geometry):
        raise movedTwice(images)


def _isKept(choice: Link) -> bool:
    return isinstance(choice, str) and choice == KEEP


def _orAuto(choice: Link) -> Link:
    return AUTO if choice is None else choice
