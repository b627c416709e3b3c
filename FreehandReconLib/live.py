"""A volume that grows while the probe moves."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .arrays import Array, FloatArray, cast_intensities
from .engine.backends import choose_backend
from .engine.job import Job
from .errors import GridError, ParameterError, PoseError, SweepError
from .grid import Grid
from .live_bins import BYTES_A_VOXEL, LiveBins
from .live_pace import Pace
from .memory import memory_budget_bytes, require_memory
from .reconstruction import reconstruct
from .sweep import Sweep
from .sweep.masks import Mask, MaskLike
from .sweep.poses import normals, pose_faults
from .version import VERSION
from .volume import Provenance, Support, Volume

INTERPOLATIONS = ("nearest", "linear")
COMPOUNDINGS = ("mean", "max", "latest")
_LARGEST_VOXELS = 2**30


@dataclass(frozen=True)
class FrameReport:
    """What became of one frame. `number` counts all that were given, from 0."""

    number: int
    dropped: str = ""
    """Why the frame was not used, if it was not."""
    outside: bool = False
    """None of its pixels reached the grid."""
    gap_mm: float = 0.0
    too_fast: bool = False


class LiveReconstruction:
    """Bins frames into a grid one at a time, as ``reconstruct(sweep, grid, "pnn", fill="none")`` does all at once.

    Parameters
    ----------
    interpolation, compounding, backend, dtype
        As for `reconstruct`. The compounding is mean, max or latest.
    mask
        One mask for all frames, as for `Sweep`. ``"auto"`` finds the sector in the first frame that is used.
    keep_frames
        Keep a copy of each frame for `sweep` and `finish`, for as long as they take under a third of the memory.

    Attributes
    ----------
    frames_used, dropped, outside
        How many frames had a valid pose, the numbers of the others for each reason, and of those that missed the grid.

    Examples
    --------
    >>> live = LiveReconstruction(grid)
    >>> for frame, image_to_world in scanner:
    ...     live.add(frame, image_to_world)
    >>> volume = live.finish(fill="mean")
    """

    def __init__(
        self,
        grid: Grid,
        interpolation: str = "nearest",
        compounding: str = "mean",
        *,
        mask: MaskLike | str = None,
        backend: str = "auto",
        dtype: DTypeLike | None = None,
        keep_frames: bool = True,
    ) -> None:
        if not isinstance(grid, Grid):
            raise GridError(f"A live volume needs a Grid, not a {type(grid).__name__}. Make one with Grid or fit_grid.")
        self._parameters: dict[str, Any] = {"interpolation": interpolation, "compounding": compounding}
        for (name, value), choices in zip(self._parameters.items(), (INTERPOLATIONS, COMPOUNDINGS), strict=True):
            if value not in choices:
                raise ParameterError(f"A live volume's {name} cannot be {value!r}. Choose one of {', '.join(choices)}.")
        self.grid, self._backend, self._dtype = grid, choose_backend(backend), _checked_type(dtype)
        self._given_mask, self._keeps_frames = mask, keep_frames
        what, remedy = f"A live volume of {grid.description}", "Choose a larger spacing or a smaller box."
        require_memory(grid.voxel_count * (BYTES_A_VOXEL + 8), what, remedy)
        if grid.voxel_count > _LARGEST_VOXELS:
            raise GridError(f"{what} has over {_LARGEST_VOXELS:,} voxels. {remedy}")
        self.reset()

    def reset(self) -> None:
        """Forget all frames. The grid and the parameters stay."""
        linear, compounding = self._parameters["interpolation"] == "linear", self._parameters["compounding"]
        self.frames_used = self._frames_given = 0
        self.dropped: dict[str, list[int]] = {}
        self.outside: list[int] = []
        self._bins = LiveBins(linear, compounding)
        self._pace = Pace(self.grid, 2 if linear and compounding == "mean" else 1)
        self._first: Sweep | None = None
        self._array: Array = np.zeros(self.grid.shape, np.uint8 if self._dtype is None else self._dtype)
        self._support = np.zeros(self.grid.shape, np.uint8)
        self._kept: list[tuple[Array, FloatArray, float | None, int]] | None = [] if self._keeps_frames else None
        self._room_bytes = memory_budget_bytes() / 3
        self._trouble = ""

    def add(
        self, frame: ArrayLike, image_to_world: ArrayLike, timestamp: float | None = None, *, invalid: str = ""
    ) -> FrameReport:
        """Bin one frame of (rows, columns). A colour frame is taken as grey. The caller may reuse both arrays.

        A frame is dropped if its pose is unusable, or if `invalid` gives a reason, such as "the probe is hidden".
        A frame that is refused changes nothing.
        """
        number = self._frames_given
        pose, time_s = _checked_pose(image_to_world, timestamp)
        if reason := invalid or next((fault for fault, flags in pose_faults(pose).items() if flags[0]), ""):
            self._frames_given += 1
            self.dropped.setdefault(reason, []).append(number)
            self._trouble = f"Frames are dropped: {reason}. Check that the tracker sees the probe and the reference."
            return FrameReport(number, dropped=reason)
        one = self._sweep_of(frame, pose)
        inside = self._bins.add(Job(one, self.grid, self._backend))
        if self._first is None:
            self._first = one
            self._array = np.zeros(self.grid.shape, one.dtype if self._dtype is None else self._dtype)
        self._frames_given += 1
        self.frames_used += 1
        self._trouble = ""
        if not inside:
            self.outside.append(number)
            self._trouble = "The image lies outside the grid. Move the probe back, or start again with another box."
        self._keep(one, time_s, number)
        gap_mm, too_fast = self._pace.step(number, one.corners_mm[0], normals(pose)[0], time_s, inside)
        return FrameReport(number, outside=not inside, gap_mm=gap_mm, too_fast=too_fast)

    def interrupt(self) -> None:
        """Tell of a pause, so that the way to the next frame is not taken for speed."""
        self._pace.interrupt()

    @property
    def frames_dropped(self) -> int:
        return self._frames_given - self.frames_used

    @property
    def too_fast(self) -> list[int]:
        """The numbers of the frames that lay too far from the one before."""
        return self._pace.too_fast

    @property
    def mask(self) -> Mask | None:
        """The mask in use, once a frame was."""
        return None if self._first is None else self._first.masks[0]

    @property
    def warning(self) -> str:
        """What the operator should mend now, or "": a lost pose, a probe outside the grid, or one that is too fast."""
        return self._trouble or self._pace.warning(self._frames_given - 1)

    @property
    def coverage(self) -> float:
        """The share of the grid's voxels that hold a pixel. `volume().support` tells which."""
        self._read()
        return int(np.count_nonzero(self._support)) / self.grid.voxel_count

    def volume(self) -> Volume:
        """The frames so far, with holes left empty. Later frames do not change it."""
        self._read()
        provenance = Provenance(
            method="pnn",
            parameters={**self._parameters, "fill": "none"},
            frames_used=self.frames_used,
            frames_dropped=self.frames_dropped,
            dropped={reason: list(numbers) for reason, numbers in self.dropped.items()},
            backend=self._backend,
            notes=[
                *self._notes(),
                *([f"Mask: {self.mask.description}."] if self.mask else []),
                *(f"Dropped {len(numbers)} frame(s): {reason}." for reason, numbers in self.dropped.items()),
                *self.grid.notes,
                f"Grid: {self.grid.description}.",
            ],
            version=VERSION,
        )
        return Volume(self._array.copy(), self.grid, self._support.copy(), provenance)

    def sweep(self) -> Sweep:
        """The frames so far, for any offline method or for `write_sweep`."""
        if self._kept is None:
            cause = "they would have filled the memory" if self._keeps_frames else "keep_frames is off"
            raise SweepError(f"The frames were not kept, as {cause}. Take the volume as it is, or scan again.")
        if not self._kept:
            raise SweepError("No frame with a valid pose has been added yet. Scan first.")
        frames, poses, times_s, numbers = zip(*self._kept, strict=True)
        sweep = Sweep(np.stack(frames), np.stack(poses), None if None in times_s else times_s, self.mask)
        sweep.recorded_index, sweep.notes = np.array(numbers), tuple(self._notes())
        sweep.dropped = {reason: tuple(numbers) for reason, numbers in self.dropped.items()}
        return sweep

    def finish(self, fill: str = "mean", **options: Any) -> Volume:
        """The volume with its holes filled. `options` are further keywords of `reconstruct`. More frames may follow."""
        return self.finisher(fill)(**options)

    def finisher(self, fill: str = "mean") -> Callable[..., Volume]:
        """`finish` for the frames so far, as a call that another thread may make while frames are added."""
        if fill == "none":
            volume = self.volume()
            return lambda **_: volume
        sweep, chosen = self.sweep(), {**self._parameters, "backend": self._backend, "dtype": self._dtype}
        return lambda **options: reconstruct(sweep, self.grid, "pnn", fill=fill, **{**chosen, **options})

    def _sweep_of(self, frame: ArrayLike, pose: FloatArray) -> Sweep:
        first, pixels = self._first, np.array(frame, order="C")[None]
        if first is not None and pixels.shape[1:3] != first.frame_shape:
            raise _other_frame(pixels, first)
        one = Sweep(pixels, pose, mask=self._given_mask if first is None else first.masks[0]).in_grey()
        if first is not None and one.dtype != first.dtype:
            raise _other_frame(pixels, first)
        return one

    def _keep(self, one: Sweep, time_s: float | None, number: int) -> None:
        if self._kept is not None:
            self._kept.append((one.frame(0), one.image_to_world[0], time_s, number))
            if len(self._kept) * one.frame(0).nbytes > self._room_bytes:
                self._kept = None

    def _read(self) -> None:
        for block, bins in self._bins.changes():
            self._array[block.slices()] = cast_intensities(bins.values, self._array.dtype)
            self._support[block.slices()] = bins.filled * np.uint8(Support.MEASURED)

    def _notes(self) -> list[str]:
        notes = ["The frames were added live."]
        if self.outside:
            notes.append(f"{len(self.outside)} frame(s) lay outside the grid.")
        if self.too_fast:
            notes.append(f"The probe moved too fast for the spacing in {len(self.too_fast)} frame(s).")
        if self._keeps_frames and self._kept is None:
            notes.append("The frames are no longer kept, as they would fill the memory, so holes cannot be filled.")
        return notes


def _other_frame(pixels: Array, first: Sweep) -> SweepError:
    return SweepError(
        f"This frame is {pixels.shape[1:]} {pixels.dtype}, but those before it are {first.frame_shape} {first.dtype} "
        "(rows, columns). Keep the scanner's settings during a sweep, or reset the live volume."
    )


def _checked_pose(image_to_world: ArrayLike, timestamp: float | None) -> tuple[FloatArray, float | None]:
    try:
        pose, time_s = np.array(image_to_world, float), None if timestamp is None else float(timestamp)
        if pose.shape == (4, 4):
            return pose[None], time_s
    except (TypeError, ValueError):
        pass
    raise PoseError("A frame takes one 4 x 4 matrix as its pose, and seconds or None as its timestamp.")


def _checked_type(dtype: DTypeLike | None) -> np.dtype[Any] | None:
    try:
        if dtype is None or np.dtype(dtype).kind in "uif":
            return None if dtype is None else np.dtype(dtype)
    except TypeError:
        pass
    raise ParameterError(f"dtype cannot be {dtype!r}. Choose an integer or a float type, such as uint8 or float32.")
