"""From a PLUS recording and its configuration to a sweep."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..errors import CalibrationError, FreehandReconError, PoseError, SweepError
from ..sweep.clocks import NOT_RECORDED, checked_lag, covered, lag_note
from ..sweep.sweep import Sweep, SweepMask
from .files import PathLike
from .plus_config import PlusConfig, checked_calibration
from .recording import Recording
from .sweep_extras import has_extras, with_extras
from .tracker_files import USUAL_REFERENCES, read_poses, retimed, times_of
from .transform_graph import Chain, Transform, TransformGraph


def sweep_from_recording(
    recording: Recording,
    config: PlusConfig | None = None,
    *,
    mask: SweepMask = "config",
    image_frame: str | None = None,
    reference_frame: str | None = None,
    image_to_probe: ArrayLike | None = None,
    poses: PathLike | Recording | None = None,
    lag_s: float = 0.0,
) -> Sweep:
    """The sweep of a recording. The options are those of `read_sweep`."""
    if (frames := recording.frames) is None:
        raise SweepError(f"{recording.path} holds tracker data and no images. Give the recording that has the frames.")
    config = config or PlusConfig()
    invalid = {"the image is not OK": ~recording.image_valid}
    if checked_lag(lag_s) or poses is not None:
        tracker = read_poses(recording if poses is None else poses)
        invalid["the frame has no timestamp"] = ~np.isfinite(times_of(recording))
        invalid[NOT_RECORDED] = ~covered(times_of(recording), times_of(tracker), lag_s)
        recording = replace(retimed(recording, tracker, lag_s), notes=(*recording.notes, lag_note(lag_s)))
    chain = find_chain(recording, config, image_frame, reference_frame, image_to_probe)
    stored = False
    if isinstance(mask, str) and mask == "config":
        stored = has_extras(recording.frame_fields)
        mask = config.clipping(frames.shape[1:3]) or (None if stored else "auto")
    times = recording.timestamps
    invalid |= chain.invalid
    notes = [*recording.notes, f"Poses: {chain.description}."]
    if times is not None and not np.isfinite(times[~np.any(list(invalid.values()), axis=0)]).all():
        times = None
        notes.append("Some frames have no readable timestamp, so the sweep has none.")
    image_to_world = chain.matrices(len(recording))
    sweep = Sweep.from_recording(frames, image_to_world, times, mask, invalid=invalid, notes=notes)
    sweep = with_extras(sweep, recording.path, recording.frame_fields, stored)
    if np.allclose(sweep.pixel_size_mm, 1, atol=0.005):
        sweep.notes += (
            "The pixels measure 1 mm, so the calibration probably lacks the pixel size. "
            "If so, multiply the first two columns of ImageToProbe by the millimetres per pixel.",
        )
    return sweep


def find_chain(
    recording: Recording,
    config: PlusConfig,
    image_frame: str | None = None,
    reference_frame: str | None = None,
    image_to_probe: ArrayLike | None = None,
) -> Chain:
    """The transforms that lead from the image to the reference. The options are those of `read_sweep`."""
    image = image_frame or config.image_frame or "Image"
    named = reference_frame or config.reference_frame
    references = [named] if named else USUAL_REFERENCES
    known = [*recording.transforms.values(), *config.transforms.values()]
    tracking = [each for each in known if not each.touches(image)]
    # A calibration that the user brings is newer than the one that was folded into the recorded poses.
    if image_to_probe is None:
        candidates = [tracking + [each for each in config.transforms.values() if each.touches(image)], known]
    else:
        candidates = [[*tracking, Transform(image, "Probe", checked_calibration(image_to_probe))]]
    graphs = [TransformGraph(each) for each in candidates]
    chains = [chain for reference in references for graph in graphs if (chain := graph.chain(image, reference))]
    if recording.transforms and chains:
        return next((chain for chain in chains if not all(each.is_static for each, _ in chain.steps)), chains[0])
    raise _no_chain(recording, config, graphs[-1], image, references)


def _no_chain(
    recording: Recording, config: PlusConfig, graph: TransformGraph, image: str, references: Sequence[str]
) -> FreehandReconError:
    if not recording.transforms:
        return PoseError(
            f"{recording.path} holds images and no poses. Give a sweep that was recorded with a tracker, "
            "or the tracker's own recording (--poses, or poses=; in Slicer, the section Time)."
        )
    has = f"{recording.path} has {', '.join(recording.transforms)}"
    if config.transforms:
        has += f", and the configuration has {', '.join(config.transforms)}"
    if image not in graph:
        return CalibrationError(
            f"The probe's calibration is missing: no transform leads from {image}. {has}. Give the PLUS configuration "
            f"that holds {image}ToProbe (--config, or config=), or the matrix (--image-to-probe, or image_to_probe=)."
        )
    return CalibrationError(
        f"No chain of transforms leads from {image} to {' or '.join(references)}. {has}. Add the missing transform to "
        "the configuration, or name the frame to reconstruct in (--reference-frame, or reference_frame=)."
    )
