"""Bin filling: the pixels that fall in a block's voxels, compounded."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, BoolArray, FloatArray, IntArray
from ..errors import GridError
from ..memory import require_memory
from .blocks import Block
from .job import Job
from .kernels.fixed_point import BITS, FRACTION_BITS, LARGEST_COUNT, LARGEST_VOXELS, ONE

_FRAMES_A_BATCH = 32
SAMPLES_A_SORT = 2**22
BYTES_A_SAMPLE = 48


@dataclass(frozen=True, eq=False)
class Bins:
    """For each voxel of a block, its value and the weight behind it. Both are 0 where no pixel came."""

    values: FloatArray
    weights: FloatArray

    @property
    def filled(self) -> BoolArray:
        """Found once and shared, so do not write to it."""
        # Not functools.cached_property, with which Python 3.11 would let only one worker at a time compute it.
        if "_filled" not in vars(self):
            vars(self)["_filled"] = self.weights > 0
        return vars(self)["_filled"]

    def __getitem__(self, where: tuple[slice, ...]) -> "Bins":
        return Bins(self.values[where], self.weights[where])


class Binner:
    """Puts a job's pixels into the nearest voxel, or spreads them linearly over the eight around them."""

    def __init__(self, job: Job, linear: bool = False) -> None:
        self._job, self._linear = job, linear
        self._kernels = job.kernels("binning")
        runs = [mask.runs for mask in job.sweep.masks]
        edges = np.cumsum([0, *map(len, runs)])
        self._runs = np.concatenate(runs)
        self._run_bounds = np.column_stack([edges[:-1], edges[1:]])[job.sweep.mask_index]

    def mean(self, block: Block, importance: FloatArray | None = None) -> Bins:
        """The weight is the count of pixels, or with linear interpolation the sum of their weights.

        With `importance`, a float64 image of the frames' shape, each pixel counts that many times.
        """
        if importance is None and self._can_pack(block):
            words, bins = np.zeros(block.size, np.uint64), Bins(np.empty(block.shape), np.empty(block.shape))
            for batch in self.spans(block):
                self._kernels.add_packed(self._job.sweep.store, *batch, words)
            self._kernels.unpack(words, bins.values.reshape(-1), bins.weights.reshape(-1))
            return bins
        sums = self.new_sums(block)
        self.add(block, sums, importance)
        return self.mean_of(sums)

    def new_sums(self, block: Block) -> FloatArray:
        """The steps of `mean` are `new_sums`, `add` and `mean_of`. Several jobs on one grid may add to the sums."""
        return np.zeros((*self._padded(block), 2))

    def add(self, block: Block, sums: FloatArray, importance: FloatArray | None = None) -> None:
        add = self._kernels.add_linear if self._linear else self._kernels.add_nearest
        for batch in self.spans(block):
            if importance is None:
                add(self._job.sweep.store, *batch, sums.reshape(-1, 2))
            else:
                self._kernels.add_weighted(self._job.sweep.store, *batch, self._linear, importance, sums.reshape(-1, 2))

    def mean_of(self, sums: FloatArray) -> Bins:
        shape = sums[self._inner].shape[:3]
        bins = Bins(np.empty(shape), np.empty(shape))
        self._kernels.divide(sums, int(self._linear), bins.values, bins.weights)
        return bins

    def extreme(self, block: Block, latest: bool) -> Bins:
        """The greatest value, or the last in the order of frames, rows and columns. The weight is 1."""
        kept = self.new_kept(block)
        self.keep(block, kept, latest)
        return self.extreme_of(kept)

    def new_kept(self, block: Block) -> FloatArray:
        """The steps of `extreme` are `new_kept`, `keep` and `extreme_of`."""
        return np.full(self._padded(block), -np.inf)

    def keep(self, block: Block, kept: FloatArray, latest: bool) -> None:
        keep = self._kernels.keep_linear if self._linear else self._kernels.keep_nearest
        for batch in self.spans(block):
            keep(self._job.sweep.store, *batch, latest, kept.reshape(-1))

    def extreme_of(self, kept: FloatArray) -> Bins:
        filled = kept[self._inner] > -np.inf
        return Bins(np.where(filled, kept[self._inner], 0), filled.astype(float))

    def median(self, block: Block) -> Bins:
        """The middle value, or the mean of the middle two. The weight is the count of pixels."""
        bins, parts = Bins(np.zeros(block.shape), np.zeros(block.shape)), [block]
        # A median needs all of a voxel's pixels at once, so a block with too many is halved.
        while parts:
            batches = list(self.spans(part := parts.pop()))
            samples = sum(int((spans[:, 4] - spans[:, 3]).sum()) for spans, _, _ in batches) * (1 + 2 * self._linear)
            if samples > SAMPLES_A_SORT:
                if part.size > 1:
                    parts += halves_of(part)
                    continue
                require_memory(samples * BYTES_A_SAMPLE, "The median of one voxel", "Choose a smaller spacing.")
            if samples:
                listed = [self._kernels.list_samples(self._job.sweep.store, *each, self._linear) for each in batches]
                voxels, medians, counts = medians_by_voxel(*map(np.concatenate, zip(*listed, strict=True)))
                for target, found in ((bins.values, medians), (bins.weights, counts)):
                    padded = np.zeros(self._padded(part))
                    padded.reshape(-1)[voxels] = found
                    target[part.slices(block)] = padded[self._inner]
        return bins

    def spans(self, block: Block) -> Iterator[tuple[IntArray, IntArray, IntArray]]:
        """For each batch of frames: the spans of pixels that reach the block, the frames' affines, and the size.

        `affines[n, axis]` is the position's step for a column, its step for a row, and its value at pixel (0, 0). The
        size counts the voxels along (i, j, k), or for linear interpolation the cells between them and around them.
        """
        job = self._job
        size = block.size_ijk + self._linear
        # The small addition decides ties upwards, whatever rounding did to the pose.
        shift = (ONE if self._linear else ONE // 2) + (1 << (BITS - FRACTION_BITS - 1))
        near = job.frames_near(block)
        affines = _fixed_point(job.image_to_ijk[near, :3][:, :, [0, 1, 3]], job.sweep.frame_shape)
        affines[:, :, 2] += shift - block.lower_ijk * ONE
        bounds, stored = self._run_bounds[near], job.sweep.frame_index[near]
        for at in job.batches(np.arange(len(near)), _FRAMES_A_BATCH):
            yield self._kernels.pixel_spans(self._runs, bounds[at], stored[at], affines[at], size), affines[at], size

    def _can_pack(self, block: Block) -> bool:
        """Whether the sum of a pixel row is sure to fit in 32 bits, and each voxel's count and sum in one word."""
        job, dtype = self._job, self._job.sweep.store.dtype
        if self._linear or dtype.kind != "u" or dtype.itemsize > 2 or job.sweep.frame_shape[1] > 2**16:
            return False
        columns_and_rows = np.abs(job.ijk_to_image[job.frames_near(block), :2, :3]).sum(axis=2) + 2
        return bool(columns_and_rows.prod(axis=1).sum() <= LARGEST_COUNT)

    def _padded(self, block: Block) -> tuple[int, ...]:
        return tuple(side + 2 * self._linear for side in block.shape)

    @property
    def _inner(self) -> tuple[slice, ...]:
        return (slice(1, -1) if self._linear else slice(None),) * 3


def halves_of(block: Block) -> list[Block]:
    longest = np.arange(3) == np.argmax(block.size_ijk)
    middle = block.lower_ijk + block.size_ijk // 2
    return [
        Block.between(block.lower_ijk, np.where(longest, middle, block.upper_ijk)),
        Block.between(np.where(longest, middle, block.lower_ijk), block.upper_ijk),
    ]


def medians_by_voxel(voxels: IntArray, values: Array) -> tuple[IntArray, FloatArray, IntArray]:
    """The voxels that occur, with the median and the count of their values. Voxel and rank are sorted as one word."""
    if values.dtype.kind == "u" and values.itemsize <= 2:
        bits, levels, ranks = 8 * values.itemsize, np.arange(256**values.itemsize), values
    else:
        bits, order = 32, np.argsort(values)
        levels, ranks, voxels = values[order], np.arange(len(order), dtype=np.uint32), voxels[order]
    words: Array = voxels.astype(np.uint32 if (int(voxels.max()) + 1) << bits < 2**32 else np.uint64)
    words <<= bits
    words |= ranks
    words.sort()
    voxels = words >> bits
    edges = np.flatnonzero(np.concatenate([[True], voxels[1:] != voxels[:-1], [True]]))
    starts, counts = edges[:-1], np.diff(edges)
    low, high = (levels.take((words.take(starts + (n >> 1)) % (1 << bits)).astype(int)) for n in (counts - 1, counts))
    return voxels.take(starts).astype(int), low / 2 + high / 2, counts


def _fixed_point(affines: FloatArray, frame_shape: tuple[int, int]) -> IntArray:
    if (np.abs(affines) @ [frame_shape[1], frame_shape[0], 1]).max(initial=0) >= LARGEST_VOXELS:
        raise GridError(f"A frame spans more than {LARGEST_VOXELS:,} voxels. Choose a larger spacing.")
    return np.ascontiguousarray(np.rint(affines * ONE), np.int64)
