"""A tracked sweep: frames, and where each one lay."""

import copy
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, BoolArray, FloatArray, IntArray, read_only
from ..errors import PoseError, SweepError
from ..mapped import pages_released
from .grey import Grey, to_grey
from .masks import Fan, Mask, MaskLike, Rectangle, as_mask
from .poses import pixels_to_world, pose_faults

SweepMask = MaskLike | str | Sequence[Mask]
_FRAMES_TO_FIND_SECTOR = 48


class Sweep:
    """Frames with their poses. A sweep never changes: its methods return new ones that share its pixels.

    Parameters
    ----------
    frames
        (N, rows, columns) grey values, or (N, rows, columns, 3) of red, green and blue. They are not copied, so a
        memory map stays on disk.
    image_to_world
        (N, 4, 4), mapping ``[column, row, 0, 1]`` to millimetres. The third column is ignored.
    timestamps
        (N,) seconds.
    mask
        None for the whole frame, ``"auto"`` to find the image sector, a `Rectangle`, `Fan` or `Mask`, a boolean
        array of (rows, columns), or one array or `Mask` for each frame.

    Attributes
    ----------
    store, frame_index
        The grey pixels. Frame ``n`` of the sweep is ``store[frame_index[n]]``.
    colour_store
        None, or the colour pixels in the order of `store`, which then holds their luma. So whatever measures
        brightness works on a colour sweep as on a grey one.
    masks, mask_index
        The distinct masks. Frame ``n`` has ``masks[mask_index[n]]``.
    dropped
        For each reason, the numbers in the recording of the frames that were left out.
    recorded_index
        Each frame's number in the recording. It differs from `frame_index` once the pixels were made anew.
    part_index
        For each frame, which of the joined sweeps it came from.
    pass_index
        None, or after gating a number for each frame: the same for frames that the probe swept without a jump.
    notes
        Sentences for the user about what was chosen or found while loading.
    """

    def __init__(
        self, frames: ArrayLike, image_to_world: ArrayLike, timestamps: ArrayLike | None = None, mask: SweepMask = None
    ) -> None:
        self._load(frames, image_to_world, timestamps)
        _refuse_faults(self.image_to_world)
        self._set_mask(mask)

    @classmethod
    def from_recording(
        cls,
        frames: ArrayLike,
        image_to_world: ArrayLike,
        timestamps: ArrayLike | None = None,
        mask: SweepMask = "auto",
        *,
        invalid: Mapping[str, ArrayLike] | None = None,
        notes: Iterable[str] = (),
    ) -> "Sweep":
        """A sweep of the usable frames of a recording, with the others listed in `dropped`.

        `invalid` maps a reason, such as ``"ProbeToTracker is not OK"``, to (N,) flags of the frames to drop. Frames
        whose pose is unusable are dropped too. Masks for each frame count the frames that remain.
        """
        sweep = cls.__new__(cls)
        sweep._load(frames, image_to_world, timestamps)
        keep = np.ones(len(sweep), bool)
        for reason, flags in {**(invalid or {}), **pose_faults(sweep.image_to_world)}.items():
            if (newly := keep & np.asarray(flags, bool)).any():
                sweep.dropped[reason] = tuple(np.flatnonzero(newly).tolist())
                keep &= ~newly
        if not keep.any():
            causes = "; ".join(f"in {len(numbers)}, {reason}" for reason, numbers in sweep.dropped.items())
            raise PoseError(
                f"None of the {len(sweep)} frames has a valid image and pose: {causes}. "
                "Check that the tracker saw the probe and the reference, or choose other transforms."
            )
        sweep._take(np.flatnonzero(keep))
        sweep.notes = tuple(notes)
        sweep._set_mask(mask)
        return sweep

    def __len__(self) -> int:
        return len(self.frame_index)

    def __repr__(self) -> str:
        rows, columns = self.frame_shape
        return f"<Sweep of {len(self)} frames, {columns} x {rows} {self.dtype}{' RGB' * self.is_colour}>"

    @property
    def store(self) -> Array:
        return self._grey_store

    @store.setter
    def store(self, pixels: Array) -> None:
        """Both stores are set at once, so that they cannot disagree."""
        self.colour_store: Array | None = read_only(pixels) if pixels.ndim == 4 else None
        self._grey_store: Array = read_only(to_grey(pixels) if pixels.ndim == 4 else pixels)

    @property
    def is_colour(self) -> bool:
        return self.colour_store is not None

    @property
    def pixel_store(self) -> Array:
        """The pixels as they were given: `colour_store` if there is one, or else `store`."""
        return self.store if self.colour_store is None else self.colour_store

    @property
    def frames(self) -> Array:
        """(N, rows, columns), or (N, rows, columns, 3) in colour. A copy if frames amid the recording were dropped."""
        first = self.frame_index[0]
        if np.array_equal(self.frame_index, np.arange(first, first + len(self))):
            return self.pixel_store[first : first + len(self)]
        return self.pixel_store[self.frame_index]

    def pixels(self, n: int) -> Array:
        """``frames[n]``, grey or colour, without a copy."""
        return self.pixel_store[self.frame_index[n]]

    def frame(self, n: int) -> Array:
        """The grey values of frame `n`, (rows, columns), without a copy."""
        return self.store[self.frame_index[n]]

    @property
    def frame_shape(self) -> tuple[int, int]:
        return self.store.shape[1], self.store.shape[2]

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.store.dtype

    @property
    def bytes_per_pixel(self) -> int:
        """In colour, the three channels and their grey."""
        return self.dtype.itemsize * (4 if self.is_colour else 1)

    @property
    def mask(self) -> BoolArray:
        """The usable pixels: (rows, columns), or (N, rows, columns) where the frames' masks differ."""
        if len(self.masks) == 1:
            return self.masks[0].pixels
        return np.stack([mask.pixels for mask in self.masks])[self.mask_index]

    def mask_of(self, n: int) -> Mask:
        return self.masks[self.mask_index[n]]

    def by_mask(self) -> Iterator[tuple[Mask, IntArray]]:
        """Each mask, with the frames that have it."""
        for number, mask in enumerate(self.masks):
            yield mask, np.flatnonzero(self.mask_index == number)

    @property
    def pixel_size_mm(self) -> FloatArray:
        """The median distance between columns, and between rows."""
        return np.median(np.linalg.norm(self.image_to_world[:, :3, :2], axis=1), axis=0)

    @property
    def corners_mm(self) -> FloatArray:
        """(N, 4, 3) world positions of the corners of the rectangle around each frame's mask."""
        return pixels_to_world(self.image_to_world, np.stack([mask.corners for mask in self.masks])[self.mask_index])

    def select(self, which: ArrayLike | slice, reason: str = "not selected") -> "Sweep":
        """The frames given by a slice, numbers or flags. The others are listed in `dropped` under `reason`."""
        try:
            chosen = np.atleast_1d(np.arange(len(self))[which])  # type: ignore[index]
        except IndexError as error:
            raise SweepError(f"Cannot select those frames from a sweep of {len(self)}: {error}.") from None
        if not len(chosen):
            raise SweepError(f"No frame is left: all {len(self)} were {reason}. Widen the selection.")
        result = copy.copy(self)
        result._take(chosen)
        result._use_masks([self.mask_of(n) for n in chosen])
        _, gone = np.unique(self.frame_index, return_index=True)
        gone = gone[~np.isin(self.frame_index[gone], result.frame_index)]
        if left_out := self.recorded_index[gone].tolist():
            result.dropped = {**self.dropped, reason: (*self.dropped.get(reason, ()), *left_out)}
        return result

    def in_grey(self, grey: Grey | None = None) -> "Sweep":
        """The sweep without its colour: as luma, or as `to_grey` makes it with `grey`."""
        if self.colour_store is None:
            return self
        return self._on(self.store if grey is None else to_grey(self.colour_store, grey))

    def channel(self, number: int) -> "Sweep":
        """The red (0), green (1) or blue (2) values as a grey sweep, without a copy."""
        return self if self.colour_store is None else self._on(self.colour_store[..., number])

    def with_mask(self, mask: SweepMask) -> "Sweep":
        result = copy.copy(self)
        result._set_mask(mask)
        return result

    def with_poses(self, image_to_world: ArrayLike, note: str | None = None) -> "Sweep":
        """The same frames at other poses, one for each frame in use. `note` is added to `notes`."""
        result = copy.copy(self)
        result.image_to_world = _checked_poses(image_to_world, len(self))
        _refuse_faults(result.image_to_world)
        result.notes = (*self.notes, note) if note else self.notes
        return result

    def with_pixels(
        self,
        store: Array,
        image_to_world: FloatArray,
        masks: Sequence[Mask],
        mask_index: IntArray,
        note: str,
        store_index: IntArray | None = None,
    ) -> "Sweep":
        """The same frames on other pixels: frame ``n`` becomes ``store[store_index[n]]``, by default ``store[n]``.

        `store` is grey or colour. A frame whose new mask is empty is dropped.
        """
        result = self.with_poses(image_to_world, note)
        result.store = store
        result.frame_index = np.arange(len(self)) if store_index is None else store_index
        result._use_masks([masks[number] for number in mask_index])
        usable = np.array([mask.pixels.any() for mask in result.masks])[result.mask_index]
        if not usable.any():
            raise SweepError(f"No pixel of the mask is left after this step: {note} Keep more of the image.")
        return result if usable.all() else result.select(usable, "no pixel of the mask is left")

    def _on(self, store: Array) -> "Sweep":
        result = copy.copy(self)
        result.store = store
        return result

    def _load(self, frames: ArrayLike, image_to_world: ArrayLike, timestamps: ArrayLike | None) -> None:
        self.store = _checked_frames(frames)
        count = len(self.store)
        self.image_to_world: FloatArray = _checked_poses(image_to_world, count)
        self.timestamps: FloatArray | None = None
        if timestamps is not None:
            self.timestamps = read_only(_numbers(timestamps, "timestamps"))
            if self.timestamps.shape != (count,):
                raise SweepError(f"There are {count} frames but {self.timestamps.size} timestamps. Give one for each.")
        self.frame_index: IntArray = np.arange(count)
        self.recorded_index: IntArray = self.frame_index
        self.part_index: IntArray = np.zeros(count, int)
        self.pass_index: IntArray | None = None
        self.dropped: dict[str, tuple[int, ...]] = {}
        self.notes: tuple[str, ...] = ()

    def _take(self, chosen: IntArray) -> None:
        self.frame_index, self.recorded_index = self.frame_index[chosen], self.recorded_index[chosen]
        self.part_index = self.part_index[chosen]
        if self.pass_index is not None:
            self.pass_index = self.pass_index[chosen]
        self.image_to_world = read_only(self.image_to_world[chosen])
        if self.timestamps is not None:
            self.timestamps = read_only(self.timestamps[chosen])

    def _set_mask(self, mask: SweepMask) -> None:
        if isinstance(mask, str):
            self._use_masks([self._found_mask(mask)] * len(self))
        elif _is_per_frame(mask):
            per_frame: Any = mask
            if len(per_frame) != len(self):
                raise SweepError(f"There are {len(self)} frames but {len(per_frame)} masks. Give one, or one each.")
            self._use_masks([as_mask(each, self.frame_shape) for each in per_frame])
        else:
            self._use_masks([as_mask(mask, self.frame_shape)] * len(self))  # type: ignore[arg-type]
        for each, frames in self.by_mask():
            if not each.pixels.any():
                raise SweepError(
                    f"The mask of frame {frames[0]} ({each.description}) keeps no pixel. Move it onto the image."
                )
        if self.dtype.kind == "f":
            with pages_released(self.pixel_store):
                self._refuse_non_finite_pixels()

    def _found_mask(self, word: str) -> Mask:
        from .sector import find_sector

        if word != "auto":
            raise SweepError(f"There is no mask called {word!r}. Use 'auto', None, a Rectangle, a Fan or an array.")
        spread = np.unique(np.linspace(0, len(self) - 1, _FRAMES_TO_FIND_SECTOR).round().astype(int))
        with pages_released(self.store):
            return find_sector(self.store[self.frame_index[spread]])

    def _use_masks(self, per_frame: Sequence[Mask]) -> None:
        distinct: dict[object, tuple[int, Mask]] = {}
        numbers = {
            mask: distinct.setdefault((np.packbits(mask.pixels).tobytes(), mask.fan), (len(distinct), mask))[0]
            for mask in dict.fromkeys(per_frame)
        }
        self.masks: tuple[Mask, ...] = tuple(mask for _, mask in distinct.values())
        self.mask_index: IntArray = np.array([numbers[mask] for mask in per_frame])

    def _refuse_non_finite_pixels(self) -> None:
        """Outside the masks NaN is only a background, and is replaced so that no kernel has to step around it."""
        spoiled = [n for n in range(len(self)) if not np.isfinite(self.frame(n)).all()]
        for n in spoiled:
            if not np.isfinite(self.frame(n)[self.mask_of(n).pixels]).all():
                raise SweepError(f"Frame {n} holds NaN or infinite pixels. Replace them, or leave them out by a mask.")
        if spoiled:
            self.store = np.nan_to_num(self.pixel_store, posinf=0, neginf=0)


def _is_per_frame(mask: Any) -> bool:
    if isinstance(mask, np.ndarray):
        return mask.ndim == 3
    if not isinstance(mask, Sequence) or not mask:
        return False
    return isinstance(mask[0], Mask | Fan | Rectangle) or np.ndim(mask[0]) == 2


def _numbers(values: ArrayLike, name: str) -> FloatArray:
    try:
        return np.array(values, np.float64)
    except (TypeError, ValueError):
        raise SweepError(f"The {name} are not a regular array of numbers. Give one entry for each frame.") from None


def _checked_poses(image_to_world: ArrayLike, count: int) -> FloatArray:
    poses = _numbers(image_to_world, "poses")
    if poses.shape != (count, 4, 4):
        raise PoseError(
            f"There are {count} frames, but the poses have the shape {poses.shape}. "
            "Give one 4 x 4 matrix for each frame."
        )
    poses[:, :, 2] = np.nan_to_num(poses[:, :, 2], posinf=0, neginf=0)
    return read_only(poses)


def _refuse_faults(image_to_world: FloatArray) -> None:
    for fault, faulty in pose_faults(image_to_world).items():
        if faulty.any():
            raise PoseError(
                f"In {faulty.sum()} of {len(faulty)} frames, first in frame {faulty.argmax()}, {fault}. "
                "Mend those poses, or drop the frames with Sweep.from_recording."
            )


def _checked_frames(frames: ArrayLike) -> Array:
    try:
        array = np.asanyarray(frames)
    except ValueError:
        raise SweepError("The frames differ in size. Crop or pad them to one size.") from None
    if array.ndim < 3 or array.shape[3:] not in ((), (3,)) or array.size == 0 or array.dtype.kind not in "buif":
        raise SweepError(
            f"The frames have the shape {array.shape} and the type {array.dtype}. "
            "Give at least one frame of grey values, as (frames, rows, columns), "
            "or of red, green and blue, as (frames, rows, columns, 3)."
        )
    if array.dtype.kind == "b":
        array = array.astype(np.uint8)
    elif array.dtype == np.float16:
        array = array.astype(np.float32)
    return read_only(array.astype(array.dtype.newbyteorder("="), copy=False))
