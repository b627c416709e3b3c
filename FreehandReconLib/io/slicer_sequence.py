"""Slicer's own sequences, .seq.nrrd and .seq.mrb, and the .mrb of a whole scene, read without Slicer."""

import os
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import BoolArray, FloatArray
from ..errors import FileError, FreehandReconError, ParameterError, PoseError, SweepError
from ..sweep.clocks import checked_lag, lag_note, require_overlap
from ..sweep.interpolation import interpolate_poses
from ..sweep.plausibility import require_one_pixel_size
from ..sweep.sweep import Sweep
from .calibration_inputs import calibration_matrix, config_calibration, pixel_scaling
from .contents import Contents
from .files import PathLike, excerpt, open_input
from .mrml_bundle import open_bundle
from .plus_config import PlusConfig
from .plus_sweep import find_chain
from .pose_conventions import Conventions
from .pose_matching import match_poses
from .recording import Recording
from .scene_record import read_item_record
from .slicer_items import Items, index_node, read_transform_sequences, read_volume_sequence, sequence_of_bundle
from .slicer_scene import Saved, saved_in_scene, without_placeholders
from .stacks import Stack
from .tracker_files import pose_table
from .transform_graph import Chain, Transform

_LOOK_BYTES = 1 << 16
_INDEX_FIELD = re.compile(rb"^axis [03] index (type|values):=", re.MULTILINE)
_FROM_TO = re.compile(r"([A-Za-z0-9]+?)To([A-Z][A-Za-z0-9]*?)(?:Transform)?(?![A-Za-z0-9])")
_PANEL_CHOICES = ("FreehandRecon.FrameRange", "FreehandRecon.Timing")


def is_slicer_sequence(path: Path) -> bool:
    if path.suffix.lower() in (".nrrd", ".nhdr"):
        with suppress(FileError), open_input(path) as file:
            start = file.read(_LOOK_BYTES).partition(b"\n\n")[0]
            return b"\nDataNodeClassName:=" in start or bool(_INDEX_FIELD.search(start))
    return path.suffix.lower() == ".mrb"


def read_slicer_sequence(
    path: Path,
    config: PlusConfig | None = None,
    poses: PathLike | None = None,
    calibration: PathLike | ArrayLike | None = None,
    pixel_size_mm: ArrayLike | None = None,
    units: str | None = None,
    quaternion_order: str | None = None,
    euler: str | None = None,
    angle_unit: str | None = None,
    image_frame: str | None = None,
    reference_frame: str | None = None,
    lag_s: float = 0.0,
) -> Contents:
    """A frame's pose is its transforms, at the frame's time, times its IJKToRAS.

    In a scene of several sweeps, `image_frame` may be the name of the images' sequence.
    """
    saved, lag_s = _read(path, image_frame), checked_lag(lag_s)
    images, config = saved.images, config or PlusConfig()
    if images.frames is None:
        raise SweepError(f"{path} holds transforms and no images. Give the images, and this file as their poses.")
    frames = images.frames[..., 0] if images.frames.shape[3] < 3 else images.frames[..., :3]
    record = read_item_record(path, images.attributes, images.index)
    image_frame = None if image_frame == images.name else image_frame
    image_to_probe = None if calibration is None else calibration_matrix(calibration)
    calibrates = image_to_probe is not None or any(each.touches("Image") for each in config.transforms.values())
    times_s = images.times_s if record.times_s is None else record.times_s
    used = images.matrices[images.valid]
    holds_poses = not np.allclose(used, used[0], rtol=0, atol=1e-6, equal_nan=True)
    if holds_poses and (poses is not None or image_to_probe is not None):
        raise PoseError(f"The frames of {path} hold their own poses. Give neither poses nor a calibration.")
    geometry = np.eye(4) if holds_poses else images.matrices
    conventions = Conventions(units, quaternion_order, euler, angle_unit)
    is_listed = poses is not None and not os.fspath(poses).lower().endswith((".mrb", ".seq.mha", ".seq.mhd"))
    if conventions != Conventions() and not is_listed:
        raise ParameterError(f"The transforms of {path} are Slicer's own. Give no units or conventions for them.")

    with np.errstate(all="ignore"):  # The sweep drops and reports poses that are not finite.
        if poses is not None and is_listed:
            table = pose_table(poses, conventions, reference_frame, config)
            matched = match_poses(Stack(frames, times_s=times_s), table, lag_s)
            placed, invalid, notes = matched.poses, matched.invalid, [*table.notes, *matched.notes]
            times_s = matched.times_s
            if (matrix := config_calibration(config) if image_to_probe is None else image_to_probe) is not None:
                placed = placed @ matrix
        else:
            is_placed = any(each.index for each in saved.parents) and not (poses or calibrates or reference_frame)
            if holds_poses or is_placed:
                links = [replace(images, name="the frames' geometry")] * holds_poses + saved.parents
                placed, invalid, steps = _through(links, images, lag_s)
            else:
                choices = image_frame, reference_frame, image_to_probe
                chain = _by_name(path, saved, poses, config, calibrates, lag_s, choices)
                placed, invalid, steps = chain.matrices(len(frames)), chain.invalid, chain.description
            notes = [f"Poses: {steps}.", *[lag_note(lag_s)] * bool(lag_s)]
        scaling = np.eye(4) if pixel_size_mm is None else pixel_scaling(pixel_size_mm)
        if poses is not None or calibrates or pixel_size_mm is not None:
            factors = {"the frames' spacing": geometry, "the poses or the calibration": placed}
            require_one_pixel_size(factors | {"the option for the pixel size": scaling})
        image_to_world = placed @ geometry @ scaling

    invalid = {"the frame holds no image": ~images.valid, "the image is not OK": record.bad_images, **invalid}
    if any(key in images.attributes for key in _PANEL_CHOICES):
        notes.append("The range of frames, the lag and the smoothing that were chosen in Slicer are not applied.")
    masks = record.masks[:1]
    if len(set(record.masks)) > 1:  # Masks for each frame count the frames that remain.
        kept = Sweep.from_recording(frames[:, :1, :1], image_to_world, mask=None, invalid=invalid).frame_index
        masks = [record.masks[n] for n in kept]
    mask = masks if len(masks) > 1 else next(iter(masks), None)
    return Contents(frames, image_to_world, times_s, mask, invalid, notes)


def _read(path: Path, name: str | None) -> Saved:
    if path.suffix.lower() != ".mrb":
        return Saved(read_volume_sequence(path))
    with open_bundle(path) as bundle:
        return Saved(sequence_of_bundle(bundle)) if index_node(bundle) else saved_in_scene(bundle, name)


def _through(links: list[Items], images: Items, lag_s: float) -> tuple[FloatArray, dict[str, BoolArray], str]:
    """The product of the links, the frames to drop, and the links' names."""
    transforms = [_sampled(each, images, lag_s, "", "") for each in links]
    invalid = {f"{link.name} is not OK": ~np.asarray(each.valid) for link, each in zip(links, transforms, strict=True)}
    matrices = Chain(tuple((each, False) for each in transforms)).matrices(len(images.index))
    return matrices, invalid, ", then ".join(each.name for each in links)


def _by_name(
    path: Path,
    saved: Saved,
    poses: PathLike | None,
    config: PlusConfig,
    calibrates: bool,
    lag_s: float,
    choices: tuple[str | None, str | None, ArrayLike | None],
) -> Chain:
    """The way through transforms that are named as in PLUS. A lone one of another name is the probe's."""
    recorded = saved.recorded if poses is None else _read_transforms(poses)
    if not recorded:
        raise PoseError(
            f"{path} holds images and no poses: Slicer saves a sequence's transforms apart from it. Give their file, "
            "or a table (--poses, or poses=), or give the whole scene as .mrb."
        )
    lone = ("Probe" if calibrates or saved.calibrations else "Image", "Reference") if len(recorded) == 1 else None
    transforms = [_sampled(each, saved.images, lag_s, *ends) for each in recorded if (ends := _ends(each.name) or lone)]
    if not transforms:
        names = ", ".join(excerpt(each.name) for each in recorded[:10])
        raise PoseError(f"Nothing tells which of {names} follows the probe. Name it ProbeToReference in Slicer.")
    if len(saved.calibrations) == 1 and (ends := _ends(saved.calibrations[0].name)):
        transforms.append(Transform(*ends, saved.calibrations[0].matrices[0]))
    recording = Recording(path, None, None, {each.name: each for each in transforms}, saved.images.valid, {})
    return find_chain(recording, config, *choices)


def _read_transforms(poses: PathLike) -> list[Items]:
    path = Path(poses)
    if path.suffix.lower() == ".mrb":
        with open_bundle(path) as bundle:
            found = [sequence_of_bundle(bundle)]
        if found[0].frames is not None:
            raise PoseError(f"{path} holds images. Give the sequence of the probe's transforms as the poses.")
        found = [replace(found[0], name=found[0].attributes.get("Sequences.Source") or found[0].name)]
    else:
        found = read_transform_sequences(path)
    return [without_placeholders(each) for each in found]


def _ends(name: str) -> tuple[str, str] | None:
    """("Probe", "Tracker") for a name such as scan-ProbeToTracker-Seq."""
    return found[-1] if (found := _FROM_TO.findall(name[-200:])) else None


def _sampled(link: Items, images: Items, lag_s: float, source: str, target: str) -> Transform:
    """The link at each of the images' items."""
    count = len(images.index)
    if not link.index or (link.valid.all() and (link.matrices == link.matrices[0]).all()):
        return Transform(source, target, np.tile(link.matrices[0], (count, 1, 1)), np.full(count, link.valid[0]))
    if link.index == images.index and not lag_s:
        return Transform(source, target, link.matrices, link.valid)
    times, at = _common_axis(link, images, lag_s)
    try:
        matrices, known = interpolate_poses(times, link.matrices, at, link.valid, tolerance_s=link.tolerance)
    except FreehandReconError:
        raise
    except (ValueError, np.linalg.LinAlgError):
        raise PoseError(f"{excerpt(link.name)} holds numbers that are no poses. Record or save it again.") from None
    return Transform(source, target, matrices, known)


def _common_axis(link: Items, images: Items, lag_s: float) -> tuple[FloatArray, FloatArray]:
    if (times := link.times_s) is not None and (at := images.times_s) is not None:
        require_overlap(at, times, lag_s)
        return times, at + lag_s
    if lag_s:
        raise SweepError(f"The index of {excerpt(images.name)} or its poses is no time, so it has no lag. Give none.")
    if (times := link.numeric_index) is not None and (at := images.numeric_index) is not None:
        return times, at
    numbers = {value: n for n, value in enumerate(link.index)}
    return np.arange(len(link.index), dtype=float), np.array([numbers.get(each, -1) for each in images.index], float)
