"""Where a fixed target was seen in frames, and where the probe was."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, BoolArray, FloatArray, IntArray, read_only
from ..errors import CalibrationError
from ..sweep.poses import FARTHEST_MM

MAX_MARKS, MAX_SETS = 5000, 20
_RIGID_WITHIN = 0.02  # Lets through a rotation that was saved with two decimals.


class TargetMarks:
    """One data set: N sightings of one point that stayed where it was.

    Parameters
    ----------
    pixels
        (N, 2) as (column, row), counted from 0 at the first pixel's centre.
    probe_to_world
        (N, 4, 4) rigid poses of the probe's sensor, in millimetres. A mark whose pose holds NaN is left out.
    weight
        How much each of these marks counts, against those of other sets. At 0 the set is only checked.
    name, frames
        What the set, and each mark's frame, are called in the results. By default, marks count from 0.
    left_out
        The `frames` whose marks are not to be fitted. They still get a residual.
    """

    def __init__(
        self,
        pixels: ArrayLike,
        probe_to_world: ArrayLike,
        weight: float = 1.0,
        *,
        name: str = "",
        frames: ArrayLike | None = None,
        left_out: Iterable[int] = (),
    ) -> None:
        self.name, where = str(name), f'In "{name}", ' if name else "Of the marks, "
        try:
            self.pixels, self.probe_to_world = (read_only(np.array(each, float)) for each in (pixels, probe_to_world))
            self.frames = np.arange(len(self.pixels)) if frames is None else np.array(frames, int)
            count = len(self.frames)
            shapes = self.pixels.shape, self.probe_to_world.shape, self.frames.ndim
        except (TypeError, ValueError, OverflowError):
            count = 0
        if not count or shapes != ((count, 2), (count, 4, 4), 1):
            raise CalibrationError(
                f"{where}the pixels and poses are missing or do not match. Give (N, 2) pixels and (N, 4, 4) poses."
            )
        if not (isinstance(weight, Real) and 0 <= float(weight) <= 1e6):
            raise CalibrationError(f"{where}the weight is {weight!r}. Give a number from 0 to a million.")
        self.weight: float = float(weight)
        self.left_out: tuple[int, ...] = tuple(left_out)
        if unknown := [each for each in self.left_out if each not in self.frames]:
            raise CalibrationError(f"{where}frame {unknown[0]} has no mark to leave out. Name a frame that has one.")
        if (bad := ~(np.abs(self.pixels) < 1e6).all(axis=1)).any():
            raise CalibrationError(f"{where}frame {self.frames[bad][0]} has no usable pixel. Mend or delete that mark.")
        self.has_pose: BoolArray = np.asarray(np.isfinite(self.probe_to_world).all(axis=(1, 2)))
        if (bad := ~_is_rigid(self.probe_to_world[self.has_pose])).any():
            raise CalibrationError(
                f"{where}the pose of frame {self.frames[self.has_pose][bad][0]} is not a rotation and a shift. Give "
                "the sensor's pose, such as ProbeToReference, row by row and without the pixel size."
            )

    def __len__(self) -> int:
        return len(self.frames)

    def __repr__(self) -> str:
        return f"<TargetMarks {self.name!r}: {len(self)} marks, weight {self.weight:g}>"

    def without(self, frames: Iterable[int]) -> "TargetMarks":
        """The same set, with the marks of these frames left out too."""
        left_out = (*self.left_out, *frames)
        return TargetMarks(
            self.pixels, self.probe_to_world, self.weight, name=self.name, frames=self.frames, left_out=left_out
        )


@dataclass(frozen=True, eq=False)
class Pool:
    """The marks of several sets in one list. `sets` holds the number of each mark's set."""

    pixels: FloatArray
    rotations: FloatArray
    shifts_mm: FloatArray
    sets: IntArray

    @classmethod
    def of(cls, sets: Sequence[TargetMarks]) -> "Pool":
        poses = np.concatenate([each.probe_to_world for each in sets])
        numbers = np.repeat(np.arange(len(sets)), [len(each) for each in sets])
        return cls(np.concatenate([each.pixels for each in sets]), poses[:, :3, :3], poses[:, :3, 3], numbers)

    def __len__(self) -> int:
        return len(self.sets)

    def __getitem__(self, flags: BoolArray) -> "Pool":
        return Pool(self.pixels[flags], self.rotations[flags], self.shifts_mm[flags], self.sets[flags])

    @cached_property
    def membership(self) -> FloatArray:
        """(N, K) ones and zeros, for the K sets that have marks here."""
        return (self.sets[:, None] == np.unique(self.sets)).astype(float)

    def set_means(self, values: Array) -> FloatArray:
        """For each mark, the mean over its set of (N, ...) values."""
        means = self.membership.T @ values.reshape(len(self), -1) / self.membership.sum(axis=0)[:, None]
        return (self.membership @ means).reshape(values.shape)

    def centred(self, values: Array) -> FloatArray:
        return values - self.set_means(values)

    def targets_mm(self, image_to_probe: FloatArray) -> FloatArray:
        """Where each mark puts the target (eq. 1)."""
        in_probe = self.pixels @ image_to_probe[:3, :2].T + image_to_probe[:3, 3]
        return np.einsum("nij,nj->ni", self.rotations, in_probe) + self.shifts_mm

    def in_image_axes(self, vectors: FloatArray, image_to_probe: FloatArray) -> FloatArray:
        """(N, 3) vectors of the world as across, down and out of each mark's frame."""
        axes = image_to_probe[:3, :3] / np.linalg.norm(image_to_probe[:3, :3], axis=0)
        return np.einsum("nij,ni->nj", self.rotations, vectors) @ axes

    def linear_system(self) -> tuple[FloatArray, FloatArray]:
        """Eq. 1 is linear in the calibration's two axes and its origin, and in each set's target.

        Gives the (N, 3, 9 + 3K) coefficients of these, and the (N, 3) right side. The origin is at the mean pixel.
        """
        factors = np.c_[self.pixels - self.pixels.mean(axis=0), np.ones(len(self))]
        blocks = [self.rotations * each[:, None, None] for each in factors.T]
        blocks += [-np.eye(3) * each[:, None, None] for each in self.membership.T]
        return np.concatenate(blocks, axis=2), -self.centred(self.shifts_mm)


def _is_rigid(poses: FloatArray) -> BoolArray:
    near = np.asarray((np.abs(poses) <= FARTHEST_MM).all(axis=(1, 2)))
    rotations = poses[:, :3, :3] * near[:, None, None]
    skew = np.abs(rotations.transpose(0, 2, 1) @ rotations - np.eye(3)).max(axis=(1, 2))
    return (skew < _RIGID_WITHIN) & (np.abs(poses[:, 3] - [0, 0, 0, 1]) < 1e-6).all(axis=1)
