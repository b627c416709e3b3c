"""Poses from a file of their own, and the lag between them and the images."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..arrays import BoolArray, FloatArray
from ..errors import ParameterError, PoseError, SweepError
from ..sweep.clocks import poses_for_frames
from ..sweep.lag import MAX_LAG_S, LagEstimate, lag_from_streams
from ..sweep.poses import pixels_to_world
from ..sweep.sweep import Sweep
from .files import PathLike
from .plus_config import PlusConfig
from .pose_tables import Conventions, PoseTable, read_pose_table
from .recording import SEQUENCE_SUFFIXES, Recording, read_recording
from .transform_graph import Transform, TransformGraph

USUAL_REFERENCES = ("Reference", "Tracker")


def is_table(poses: object) -> bool:
    return isinstance(poses, str | os.PathLike) and Path(poses).suffix.lower() not in SEQUENCE_SUFFIXES


def pose_table(
    poses: PathLike, conventions: Conventions, reference_frame: str | None = None, config: PlusConfig | None = None
) -> PoseTable:
    """The probe's poses from a table, or from a tracker's PLUS recording."""
    if is_table(poses):
        return read_pose_table(poses, conventions)
    tracker = read_poses(poses)
    matrices, valid = _probe_motion(tracker, None, reference_frame or (config.reference_frame if config else None))
    return PoseTable(
        tracker.path, matrices, valid, tracker.timestamps, 1.0, None, (), (f"Poses: {tracker.path.name}.",)
    )


def read_poses(poses: PathLike | Recording, conventions: Conventions | None = None) -> Recording:
    """The tracker's recording that `poses` names. A table's poses become ProbeToReference."""
    if not isinstance(poses, Recording | str) and not hasattr(poses, "__fspath__"):
        raise ParameterError("poses must be the path of a tracker's recording. For arrays, use sweep_from_streams.")
    if not isinstance(poses, Recording) and is_table(poses):
        table = read_pose_table(poses, conventions)
        probe = Transform("Probe", "Reference", table.matrices, table.valid)
        return Recording(
            table.path, None, table.times_s, {probe.name: probe}, np.zeros(len(table), bool), {}, table.notes
        )
    tracker = poses if isinstance(poses, Recording) else read_recording(poses)
    if not tracker.transforms:
        raise PoseError(f"{tracker.path} holds no poses. Give the tracker's recording (--poses, or poses=).")
    return tracker


def times_of(recording: Recording) -> FloatArray:
    if recording.timestamps is None or not np.isfinite(recording.timestamps).any():
        raise SweepError(
            f"{recording.path} has no timestamps, so images and poses cannot be matched by time. "
            "Give a recording that has them."
        )
    return recording.timestamps


def retimed(video: Recording, tracker: Recording, lag_s: float) -> Recording:
    """The images with the tracker's transforms, interpolated to the frames' times. The two may be one recording."""
    transforms = {name: each for name, each in video.transforms.items() if _is_calibration(each)}
    for name, each in tracker.transforms.items():
        matrices, known = poses_for_frames(times_of(video), each.matrices, times_of(tracker), lag_s, each.valid)
        transforms[name] = replace(each, matrices=matrices, valid=known)
    return replace(video, transforms=transforms)


def estimate_lag(
    video: PathLike | Recording | Sweep,
    poses: PathLike | Recording | None = None,
    *,
    probe_frame: str | None = None,
    reference_frame: str | None = None,
    max_lag_s: float = MAX_LAG_S,
    around_s: float = 0.0,
) -> LagEstimate:
    """The tracker's lag, from a scan in which the probe moves up and down over a tank's floor. It needs no calibration.

    The frame stamped t belongs to the pose stamped ``t + lag_s``, as in PLUS. A scan without a line, without motion,
    or in which the two disagree is refused.

    Parameters
    ----------
    video
        A PLUS sequence of images, or a sweep with timestamps.
    poses
        The tracker's recording. Default: the poses that `video` holds.
    probe_frame, reference_frame
        What moves, and what rests with the tank. Default: Probe or Image, and Reference or Tracker.
    max_lag_s, around_s
        The search reaches `max_lag_s` to either side of `around_s`.

    Examples
    --------
    >>> lag_s = estimate_lag("tank-video.igs.mha", "tank-tracker.igs.mha").lag_s
    >>> sweep = read_sweep("video.igs.mha", "probe.xml", poses="tracker.igs.mha", lag_s=lag_s)
    """
    if isinstance(video, Sweep):
        if video.timestamps is None:
            raise SweepError("The sweep has no timestamps, so it has no lag. Give it the frames' times in seconds.")
        frames, times_s = [video.frame(n) for n in range(len(video))], video.timestamps
        middles = video.image_to_world.copy()
        middles[:, :3, 3] = pixels_to_world(middles, video.masks[0].corners).mean(axis=1)
        own = Transform("Image", "Reference", middles, np.ones(len(video), bool))
        recording = Recording(Path("The sweep"), None, times_s, {own.name: own}, np.ones(len(video), bool), {})
    else:
        recording = video if isinstance(video, Recording) else read_recording(video)
        if recording.frames is None:
            raise SweepError(f"{recording.path} holds tracker data and no images. Give the images first.")
        frames, times_s = list(recording.frames), np.where(recording.image_valid, times_of(recording), np.nan)
    tracker = read_poses(recording if poses is None else poses)
    matrices, valid = _probe_motion(tracker, probe_frame, reference_frame)
    return lag_from_streams(
        frames, times_s, matrices, times_of(tracker), valid=valid, max_lag_s=max_lag_s, around_s=around_s
    )


def _probe_motion(tracker: Recording, probe: str | None, reference: str | None) -> tuple[FloatArray, BoolArray]:
    graph = TransformGraph(tracker.transforms.values())
    probes, references = [probe] if probe else ["Probe", "Image"], [reference] if reference else USUAL_REFERENCES
    chains = [chain for start in probes for end in references if (chain := graph.chain(start, end))]
    if not chains:
        raise PoseError(
            f"No transforms lead from {' or '.join(probes)} to {' or '.join(references)}. {tracker.path} has "
            f"{', '.join(tracker.transforms)}. Name the two (--probe-frame and --reference-frame, or probe_frame= and "
            "reference_frame=)."
        )
    flags = [~np.any(list(chain.invalid.values()), axis=0) for chain in chains]
    best = next((n for n, valid in enumerate(flags) if valid.any()), 0)
    return chains[best].matrices(len(tracker)), flags[best]


def _is_calibration(transform: Transform) -> bool:
    """Of the images' own transforms, only these outlast a tracker's: any other would compete with it."""
    matrices = transform.matrices if transform.valid is None else transform.matrices[transform.valid]
    is_constant = len(matrices) > 0 and bool((matrices == matrices[0]).all())
    return is_constant and not any(map(transform.touches, USUAL_REFERENCES))
