"""A tracked sequence of images as a `Sweep`."""

from functools import reduce

import numpy as np
from slicer import vtkMRMLSequenceNode

from FreehandReconLib import CalibrationError, PoseError, Sweep, SweepError
from FreehandReconLib.arrays import FloatArray
from FreehandReconLib.sweep.sweep import SweepMask

from .frames import readFrames, readGeometry
from .links import Link, Track, nameOf, trackOf
from .sequences import describe, isNode, isSequenceOf, timestampsS
from .tracking import AUTO, endsOf, isAuto, parentLinks, preselectTracking, recordedTransforms


def sweepFromSequence(
    sequenceNode: vtkMRMLSequenceNode,
    probe: Link = AUTO,
    reference: Link = AUTO,
    calibration: Link = AUTO,
    mask: SweepMask = "auto",
) -> Sweep:
    """The frames of a sequence with their poses. The scene is not changed, and no browser is stepped.

    Frames that move when the browser plays lie where Slicer shows them. Otherwise, or if `probe` or `calibration` is
    given, a pose is inverse(reference) · probe · calibration · IJKToRAS. Each of the three is a sequence of transforms,
    a transform node, the name of either, a 4 x 4 matrix, None for none, or "auto" to choose it by name.
    """
    if not isSequenceOf(sequenceNode, "vtkMRMLVolumeNode"):
        raise SweepError(f"{describe(sequenceNode)} is not a sequence that holds images. Choose the recorded images.")
    track, notes = _poses(sequenceNode, probe, reference, calibration)
    frames = readFrames(sequenceNode)
    if frames.wereColour:
        notes.append("The colour frames were converted to grey.")
    invalid = {"the frame holds no image": frames.missing, **track.invalid}
    sweep = Sweep.from_recording(
        frames.pixels, track.matrices, timestampsS(sequenceNode), mask, invalid=invalid, notes=notes
    )
    if np.allclose(sweep.pixel_size_mm, 1, atol=1e-3):
        sweep.notes += ("The pixels measure 1 mm, so the calibration probably lacks the pixel size. Check it.",)
    return sweep


def _poses(images: vtkMRMLSequenceNode, probe: Link, reference: Link, calibration: Link) -> tuple[Track, list[str]]:
    own, parents = Track(readGeometry(images)), parentLinks(images)
    chosen = preselectTracking(images, probe, reference, calibration)
    isPicked = any(each is not None and not isAuto(each) for each in (probe, calibration))
    if isPicked and _moves(own.matrices):
        raise PoseError(
            f'The frames of "{images.GetName()}" hold their own poses, which a probe or calibration transform would '
            "move a second time. Leave both out."
        )
    isPlaced = _moves(own.matrices) or any(isNode(each, "vtkMRMLSequenceNode") for each in parents)
    if not isPicked and (isPlaced or probe is None or not recordedTransforms(images)):
        links, outer = parents, None if isAuto(reference) else chosen.reference
        steps = ["the frames' geometry", *map(nameOf, links)]
    else:
        links, outer = [each for each in (chosen.calibration, chosen.probe) if each is not None], chosen.reference
        if chosen.probe is None:
            names = ", ".join(map(nameOf, recordedTransforms(images))) or "none"
            raise PoseError(
                f'Nothing tells which transform follows the probe of "{images.GetName()}". '
                f"Choose it, or put the image under it. Recorded with the images: {names}."
            )
        tool = endsOf(chosen.probe)[0]
        if isAuto(calibration) and chosen.calibration is None and tool != "Image":
            raise CalibrationError(
                f"{nameOf(chosen.probe)} tracks the probe, but the scene has no single transform named "
                f"ImageTo{tool or 'Probe'}. Load the probe's calibration, with the pixel size, and give it that name."
            )
        steps = [*map(nameOf, links)]
    track = reduce(Track.then, (trackOf(link, images) for link in links), own)
    if outer is not None:
        track = track.then(trackOf(outer, images).inverse())
        steps.append(f"the inverse of {nameOf(outer)}")
    return track, [f"The poses come from {', then '.join(steps)}."]


def _moves(matrices: FloatArray) -> bool:
    used = matrices[:, :3][:, :, [0, 1, 3]]
    used = used[np.isfinite(used).all(axis=(1, 2))]
    return not np.allclose(used, used[:1], rtol=0, atol=1e-6)
