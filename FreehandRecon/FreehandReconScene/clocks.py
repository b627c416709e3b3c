"""Images and a tracker's file on separate clocks, the lag between them, and the jumps in the poses."""

from collections.abc import Callable
from functools import partial

import numpy as np
from slicer import vtkMRMLPlotChartNode, vtkMRMLScene, vtkMRMLSequenceNode, vtkMRMLTableNode

from FreehandReconLib import PoseError, SweepError
from FreehandReconLib.io.files import PathLike
from FreehandReconLib.io.plus_config import PlusConfig
from FreehandReconLib.io.recording import Recording, read_recording
from FreehandReconLib.io.tracker_files import read_poses, times_of
from FreehandReconLib.io.transform_graph import Chain
from FreehandReconLib.sweep.clocks import checked_lag, poses_for_frames, require_overlap
from FreehandReconLib.sweep.jumps import Jump, find_jumps
from FreehandReconLib.sweep.lag import MAX_LAG_S, LagEstimate, lag_from_streams

from .cache import cached
from .frames import moves
from .inputs import framesOf, recordedSweepOf
from .links import MADE_KEY, Link, Track, frameTimesS, nameOf, sampleTimesS
from .loading import Loaded, storeSweep
from .owned import ownedNode
from .placing import setCalibration, setTracking
from .record import recordOf
from .sequences import browserOf, indexValues, sequencesOf
from .streams import Stream, changeTiming, keepStream, lagOf, streamOf
from .sweeps import checkImages, movedTwice
from .tables import updateChart, updateTableNode
from .tracking import SOURCE_ROLE, isPlayed, recordedTransforms, trackingOf
from .transformNodes import inverseLink, playedLink


def loadImages(scene: vtkMRMLScene, path: PathLike) -> vtkMRMLSequenceNode:
    """Load the images of a PLUS sequence, without any poses, as the panel's input. `loadTracker` then places them."""
    return storeSweep(scene, readImages(path))


def readImages(path: PathLike) -> Loaded:
    """This touches no node, so it can run on a worker thread."""
    video = read_recording(path)
    if video.frames is None:
        raise SweepError(f"{video.path} holds tracker data and no images. Load the images first, and then this file.")
    name, frames = video.path.stem.removesuffix(".igs"), list(video.frames)
    return Loaded(
        name, frames, times_of(video), [], None, video.notes, [], video.image_valid, frameFields=video.frame_fields
    )


def loadTracker(
    sequenceNode: vtkMRMLSequenceNode,
    path: PathLike | Recording,
    config: PathLike | PlusConfig | None = None,
    lagS: float | None = None,
) -> None:
    """Give images the poses of a tracker's recording, interpolated to their times. They replace those of the same name.

    `config` is the calibration, as for `setCalibration`. Without `lagS`, the sequence's lag stays.
    """
    checkImages(sequenceNode)
    images, tracker = sequenceNode, read_poses(path)
    if sequenceNode.GetScene() is None:
        raise SweepError("The images are not in the scene. Load them again.")
    if moves(framesOf(images).geometry):
        raise movedTwice(images)
    probe = trackingOf(images).probe
    if probe is not None and not (probe.GetAttribute(MADE_KEY) and nameOf(probe) in tracker.transforms):
        raise PoseError(
            f'"{images.GetName()}" is placed by {nameOf(probe)}, which {tracker.path.name} would not replace. '
            "Load the images by themselves first."
        )
    streams = {
        name: Stream(times_of(tracker), Chain(((each, False),)).matrices(len(tracker)), each.valid)
        for name, each in tracker.transforms.items()
        if each.valid is not None and each.valid.any()
    }
    if not streams:
        raise PoseError(f"{tracker.path} holds no valid pose. Check that the tracker saw the probe.")
    _retime(images, streams, lagOf(images) if lagS is None else lagS)
    setTracking(images)
    if config is not None:
        setCalibration(images, config)


def setLag(sequenceNode: vtkMRMLSequenceNode, lagS: float) -> None:
    """Give the frame stamped t the pose stamped t + `lagS`, as PLUS does. It replaces the sequence's earlier lag.

    Transforms that this module loaded move with it. Any others are left as they are, and only the sweep is shifted.
    """
    checkImages(sequenceNode)
    if checked_lag(lagS) != lagOf(sequenceNode):
        _retime(sequenceNode, {}, lagS)


def estimateLag(
    sequenceNode: vtkMRMLSequenceNode, apply: bool = True, maxLagS: float = MAX_LAG_S, aroundS: float | None = None
) -> LagEstimate:
    """Estimate the whole lag from a scan of a tank's floor, plot it, and with `apply` set it. It needs no calibration.

    The search reaches `maxLagS` to either side of `aroundS`, by default the sequence's present lag.
    """
    estimate = lagEstimation(sequenceNode, maxLagS, aroundS)()
    plotLag(sequenceNode, estimate)
    if apply:
        setLag(sequenceNode, estimate.lag_s)
    return estimate


def lagEstimation(
    images: vtkMRMLSequenceNode, maxLagS: float = MAX_LAG_S, aroundS: float | None = None
) -> Callable[[], LagEstimate]:
    """Read the scene, and return the work, which touches no node."""
    frames, tracking, timesS = framesOf(images), trackingOf(images), frameTimesS(images)
    if moves(frames.geometry):
        probe = Stream(timesS, frames.geometry, ~frames.missing)
    elif isPlayed(tracking.probe):
        probe = _relative(streamOf(tracking.probe, images), tracking.reference, images)
    else:
        raise PoseError(f'No recorded transform follows the probe of "{images.GetName()}". Load or choose one.')
    unusable = frames.missing | np.isin(indexValues(images), recordOf(images).badImages)
    return partial(
        lag_from_streams,
        frames.pixels,
        np.where(unusable, np.nan, timesS),
        probe.matrices,
        probe.timesS,
        valid=probe.valid,
        max_lag_s=maxLagS,
        around_s=lagOf(images) if aroundS is None else aroundS,
    )


def plotLag(images: vtkMRMLSequenceNode, estimate: LagEstimate) -> tuple[vtkMRMLTableNode, vtkMRMLPlotChartNode]:
    name, timesS = f"{images.GetName()} lag", estimate.times_s - estimate.times_s[0]
    curves = {"Floor": estimate.floor_mm, "Tracker before": estimate.before_mm, "Tracker after": estimate.after_mm}
    table = ownedNode(images, "FreehandReconLagTable", "vtkMRMLTableNode", name)
    updateTableNode(table, {"Time (s)": timesS, **{f"{label} (mm)": mm for label, mm in curves.items()}})
    chart = ownedNode(images, "FreehandReconLagChart", "vtkMRMLPlotChartNode", f"{name} chart")
    series = {label: (timesS[np.isfinite(mm)], mm[np.isfinite(mm)]) for label, mm in curves.items()}
    updateChart(chart, f"Tracker lag: {1000 * estimate.lag_s:.1f} ms", "Time (s)", "Position (mm)", series)
    return table, chart


def jumpsOf(sequenceNode: vtkMRMLSequenceNode) -> list[Jump]:
    """The jumps in a sequence's poses, whether or not they are dropped. Their frames are its item numbers."""
    sweep = recordedSweepOf(sequenceNode)
    return list(cached(sequenceNode, "jumps", sweep, lambda: find_jumps(sweep)))


def _relative(probe: Stream, reference: Link, images: vtkMRMLSequenceNode) -> Stream:
    if not isPlayed(reference) or len((rest := streamOf(reference, images)).timesS) < 2:
        return probe
    matrices, known = poses_for_frames(probe.timesS, rest.matrices, rest.timesS, 0.0, rest.valid)
    return Stream(probe.timesS, Track(matrices).inverse().matrices @ probe.matrices, probe.valid & known)


def _retime(images: vtkMRMLSequenceNode, newStreams: dict[str, Stream], lagS: float) -> None:
    """Every refusal comes before the first change."""
    timesS, lagS, recorded = frameTimesS(images), checked_lag(lagS), recordedTransforms(images)
    streams = {nameOf(link): streamOf(link, images) for link in recorded if link.GetAttribute(MADE_KEY)} | newStreams
    if not streams and (recorded or moves(framesOf(images).geometry)):
        probe = trackingOf(images).probe
        require_overlap(timesS, sampleTimesS(probe, images) if isPlayed(probe) else timesS, lagS)
    items = {
        name: poses_for_frames(timesS, each.matrices, each.timesS, lagS, each.valid) for name, each in streams.items()
    }
    for name, (matrices, known) in items.items():
        link = playedLink(images, name, matrices, known)
        keepStream(link, streams[name])
        if any(each.GetNodeReference(SOURCE_ROLE) is link for each in sequencesOf(browserOf(images))):
            inverseLink(images, link)
    changeTiming(images, lagS=lagS)
    if (browser := browserOf(images)) is not None:
        browser.Modified()  # The proxies take the new items.
