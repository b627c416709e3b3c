"""A tracked sequence of images as a `Sweep`."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from slicer import vtkMRMLSequenceNode

from FreehandReconLib import CalibrationError, PoseError, Sweep, SweepError
from FreehandReconLib.sweep.clocks import NOT_RECORDED, poses_for_frames
from FreehandReconLib.sweep.sweep import SweepMask

from .frames import Frames, moves, readFrames
from .links import Link, Track, frameTimesS, nameOf, trackOf
from .maskNodes import withCorrection
from .record import Record, recordOf, unpackMask
from .sequences import describe, indexValues, isSequenceOf, timestampsS
from .streams import keepsStream, lagOf
from .tracking import AUTO, endsOf, isAuto, isPlayed, parentLinks, preselectTracking, recordedTransforms

CHOSEN = "chosen"
NO_PIXEL_SIZE = (
    "The pixels measure 1 mm, so the calibration probably lacks the pixel size. If so, give one that holds it."
)


@dataclass(frozen=True)
class Placement:
    """A frame's pose is inverse(reference) · links · IJKToRAS, with the first link applied first."""

    links: list[Link]
    reference: Link
    note: str


def sweepFromSequence(
    sequenceNode: vtkMRMLSequenceNode,
    probe: Link = AUTO,
    reference: Link = AUTO,
    calibration: Link = AUTO,
    mask: SweepMask = CHOSEN,
) -> Sweep:
    """The frames of a sequence with their poses. The scene is not changed, and no browser is stepped.

    Frames that move when the browser plays lie where Slicer shows them. Otherwise, or if `probe` or `calibration` is
    given, a pose is inverse(reference) · probe · calibration · IJKToRAS. Each of the three is a sequence of transforms,
    a transform node, the name of either, a 4 x 4 matrix, None for none, or "auto" to choose it by name.
    `mask` is any mask of `Sweep`. "chosen" is the user's correction, or else the file's mask, or else "auto".
    """
    checkImages(sequenceNode)
    frames = readFrames(sequenceNode)
    placement = placementOf(sequenceNode, frames, probe, reference, calibration)
    sweep = assembleSweep(sequenceNode, frames, placement, mask)
    return withCorrection(sweep, sequenceNode) if _isChosen(mask) else sweep


def checkImages(sequenceNode: vtkMRMLSequenceNode) -> None:
    if not isSequenceOf(sequenceNode, "vtkMRMLVolumeNode"):
        raise SweepError(f"{describe(sequenceNode)} is not a sequence that holds images. Choose the recorded images.")


def assembleSweep(images: vtkMRMLSequenceNode, frames: Frames, placement: Placement, mask: SweepMask = CHOSEN) -> Sweep:
    """The sweep as it was recorded, without the user's correction of the mask."""
    record, values = recordOf(images), indexValues(images)
    track = reduce(Track.then, (_lagged(link, images) for link in placement.links), _ownTrack(images, frames))
    if placement.reference is not None:
        track = track.then(_lagged(placement.reference, images).inverse())
    notes = [*record.notes, placement.note, *["The colour frames were converted to grey."] * frames.wereColour]
    invalid = {
        "the frame holds no image": frames.missing,
        "the image is not OK": np.isin(values, record.badImages),
        **track.invalid,
    }
    hasOwnTimes = all(value in record.timesS for value in values)
    timesS = [record.timesS[value] for value in values] if hasOwnTimes else timestampsS(images)
    masks = _recordedMasks(record, values) if _isChosen(mask) else mask
    if _isChosen(mask) and isinstance(masks, list):  # Masks for each frame count the frames that remain.
        blank = np.zeros((len(values), 1, 1), np.uint8)
        kept = Sweep.from_recording(blank, track.matrices, mask=None, invalid=invalid).frame_index
        masks = [masks[n] for n in kept]
    sweep = Sweep.from_recording(frames.pixels, track.matrices, timesS, masks, invalid=invalid, notes=notes)
    for reason, numbers in record.droppedEarlier.items():
        sweep.dropped[reason] = (*numbers, *sweep.dropped.get(reason, ()))
    if np.allclose(sweep.pixel_size_mm, 1, atol=0.005):
        sweep.notes += (NO_PIXEL_SIZE,)
    return sweep


def placementOf(
    images: vtkMRMLSequenceNode, frames: Frames, probe: Link = AUTO, reference: Link = AUTO, calibration: Link = AUTO
) -> Placement:
    parents, holdPoses = parentLinks(images), moves(frames.geometry)
    chosen = preselectTracking(images, probe, reference, calibration)
    isPicked = any(each is not None and not isAuto(each) for each in (probe, calibration))
    if isPicked and holdPoses:
        raise movedTwice(images)
    isPlaced = holdPoses or any(map(isPlayed, parents))
    if not isPicked and (isPlaced or probe is None or not recordedTransforms(images)):
        links, outer = parents, None if isAuto(reference) else chosen.reference
        steps = ["the frames' geometry"] * (holdPoses or not links) + [*map(nameOf, links)]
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
                f'"{images.GetName()}" lacks the calibration of its probe. Give the PLUS configuration file that it '
                f"was recorded with, or choose the transform: no single one is named ImageTo{tool or 'Probe'}."
            )
        steps = [*map(nameOf, links)]
    if outer is not None:
        steps.append(f"the inverse of {nameOf(outer)}")
    lag = f", with a tracker lag of {1000 * lagS:.12g} ms" if (lagS := lagOf(images)) else ""
    return Placement(links, outer, f"The poses come from {', then '.join(steps)}{lag}.")


def movedTwice(images: vtkMRMLSequenceNode) -> PoseError:
    return PoseError(
        f'The frames of "{images.GetName()}" hold their own poses, which a probe or calibration transform would '
        "move a second time. Leave both out."
    )


def _lagged(link: Link, images: vtkMRMLSequenceNode) -> Track:
    """A transform that keeps its stream was moved by the lag already, so that Slicer shows it."""
    return trackOf(link, images, lagOf(images) if isPlayed(link) and not keepsStream(link) else 0.0)


def _ownTrack(images: vtkMRMLSequenceNode, frames: Frames) -> Track:
    if not (lagS := lagOf(images)) or not moves(frames.geometry):
        return Track(frames.geometry)
    timesS = frameTimesS(images)
    matrices, known = poses_for_frames(timesS, frames.geometry, timesS, lagS, ~frames.missing)
    return Track(matrices, {NOT_RECORDED: ~known})


def _isChosen(mask: SweepMask) -> bool:
    return isinstance(mask, str) and mask == CHOSEN


def _recordedMasks(record: Record, values: list[str]) -> SweepMask:
    masks = [unpackMask(each) for each in record.masks]
    if len(masks) > 1:
        return [masks[record.maskNumbers.get(value, 0)] for value in values]
    return masks[0] if masks else "auto"
