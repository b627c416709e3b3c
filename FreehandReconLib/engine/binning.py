"""Bin filling: the pixels that fall in a block's voxels, compounded."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, BoolArray, FloatArray, IntArray
from ..errors import GridError
from ..memory import require_memory
from .blocks import Block
from .job import Job
from .kernels.fixed_point import BITS, FRACTION_BITS, LARGEST_VOXELS, ONE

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
        shape = self._padded(block)
        sums = np.zeros((*shape, 2))
        add = self._kernels.add_linear if self._linear else self._kernels.add_nearest
        for spans, affines, size in self.spans(block):
            pixels = self._job.sweep.store, spans, affines, size
            if importance is None:
                add(*pixels, sums.reshape(-1, 2))
            else:
                self._kernels.add_weighted(*pixels, self._linear, importance, sums.reshape(-1, 2))
        totals, weights = np.moveaxis(sums[self._inner], -1, 0)
        return Bins(totals / np.maximum(weights, np.finfo(float).tiny), weights)

    def extreme(self, block: Block, latest: bool) -> Bins:
        """The greatest value, or the last in the order of frames, rows and columns. The weight is 1."""
        kept = np.full(self._padded(block), -np.inf)
        keep = self._kernels.keep_linear if self._linear else self._kernels.keep_nearest
        for spans, affines, size in self.spans(block):
            keep(self._job.sweep.store, spans, affines, size, latest, kept.reshape(-1))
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
        for frames in job.batches(job.frames_near(block), _FRAMES_A_BATCH):
            affines = _fixed_point(job.image_to_ijk[frames, :3][:, :, [0, 1, 3]], job.sweep.frame_shape)
            affines[:, :, 2] += shift - block.lower_ijk * ONE
            stored = job.sweep.frame_index[frames]
            yield self._kernels.pixel_spans(self._runs, self._run_bounds[frames], stored, affines, size), affines, size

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
    if (np.abs(affines) @ [frame_shape[1], frame_shape[0], 1]).max() >= LARGEST_VOXELS:
        raise GridError(f"A frame spans more than {LARGEST_VOXELS:,} voxels. Choose a larger spacing.")
    return np.ascontiguousarray(np.rint(affines * ONE), np.int64)
