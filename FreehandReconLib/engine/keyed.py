"""Means and medians of selected samples, for each voxel and label that occurs. A key is voxel x LABELS + label."""

import numpy as np

from ..arrays import Array, FloatArray, IntArray
from ..memory import require_memory
from .binning import BYTES_A_SAMPLE, SAMPLES_A_SORT, halves_of, medians_by_voxel
from .blocks import Block
from .job import Job
from .rays import Groups, RaySelection

LABELS = 2**16
BLOCK_VOXELS = 2**16
"""The largest block, with which a key takes 32 bits and can be sorted in one word with its place."""

_GROUPS_A_MERGE = 2**19
_BYTES_A_GROUP = 64
_BYTES_A_BYTE = 2
"""8-bit samples are counted where they lie, and are only copied once."""


class KeyedMeans:
    """Adds up groups by their keys. They are merged as they come, so that memory follows the keys, not the frames."""

    def __init__(self) -> None:
        self._parts: list[tuple[IntArray, FloatArray, FloatArray]] = []
        self._waiting = 0

    def add(self, groups: Groups) -> None:
        self._parts.append((_keys(groups.voxels, groups.labels), groups.sums[:, 0].copy(), groups.sums[:, 1].copy()))
        self._waiting += len(groups.voxels)
        if self._waiting > max(_GROUPS_A_MERGE, len(self._parts[0][0])):
            self._merge()

    def result(self) -> tuple[IntArray, FloatArray]:
        """The keys in ascending order, and their means."""
        self._merge()
        keys, counts, totals = self._parts[0]
        return keys, totals / counts

    def _merge(self) -> None:
        keys, counts, totals = map(np.concatenate, zip(*self._parts, strict=True))
        keys, order, starts = _sorted_keys(keys)
        counts, totals = (np.add.reduceat(each.take(order), starts) for each in (counts, totals))
        self._parts, self._waiting = [(keys, counts, totals)], 0


def keyed_medians(selection: RaySelection, block: Block, counts: Array) -> tuple[IntArray, FloatArray]:
    """The block's keys in ascending order, and their medians. `counts` are its voxels' numbers of samples."""
    numbers, found, parts = np.arange(block.size).reshape(block.shape), [], [block]
    job, counts = selection.job, counts.reshape(block.shape)
    counted = job.sweep.dtype == np.uint8
    # A median needs all of a voxel's samples at once, so a part with too many is halved.
    while parts:
        part = parts.pop()
        if not (needed := int(counts[part.slices(block)].sum()) * (_BYTES_A_BYTE if counted else BYTES_A_SAMPLE)):
            continue
        room = SAMPLES_A_SORT * BYTES_A_SAMPLE - needed if part.size > 1 else np.inf
        if room >= 0:
            require_memory(needed, "Sorting the samples", "Choose the mean, or smaller ellipsoids.")
        if room < 0 or not (listed := _listed(selection, part, room / _BYTES_A_GROUP if counted else np.inf)):
            parts += halves_of(part)
            continue
        keys, medians = _counted_medians(job, *listed) if counted else _sorted_medians(*listed)
        found.append((_keys(numbers[part.slices(block)].ravel()[keys // LABELS], keys % LABELS), medians))
    keys, medians = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(keys, kind="stable")
    return keys[order], medians[order]


def _listed(selection: RaySelection, part: Block, most_groups: float) -> list[Array] | None:
    """The groups' keys, their counts and all their values, or None if there are more than `most_groups`."""
    listed = []
    for each in selection.groups(part, True):
        listed.append((_keys(each.voxels, each.labels), each.sums[:, 0].astype(int), each.values.copy()))
        if (most_groups := most_groups - len(each.voxels)) < 0:
            return None
    return list(map(np.concatenate, zip(*listed, strict=True)))


def _counted_medians(job: Job, keys: IntArray, counts: IntArray, values: Array) -> tuple[IntArray, FloatArray]:
    """Only the groups are sorted. Their 8-bit values go into a histogram."""
    keys, order, firsts = _sorted_keys(keys)
    starts, edges = (np.cumsum(counts) - counts).take(order), np.append(firsts, len(order))
    return keys, job.kernels("binning").byte_medians(values, starts, counts.take(order), edges)


def _sorted_medians(keys: IntArray, counts: IntArray, values: Array) -> tuple[IntArray, FloatArray]:
    """Labels are renumbered, so that a key and its value sort as one short word."""
    voxels, labels = keys // LABELS, keys % LABELS
    occurs = np.bincount(labels) > 0
    present, ranks = np.flatnonzero(occurs), np.cumsum(occurs) - 1
    keys, medians, _ = medians_by_voxel(
        np.repeat((voxels * len(present) + ranks[labels]).astype(np.uint32), counts), values
    )
    return _keys(keys // len(present), present[keys % len(present)]), medians


def _sorted_keys(keys: IntArray) -> tuple[IntArray, IntArray, IntArray]:
    """The distinct keys, the stable order of all, and where in it each distinct key begins."""
    words = np.sort(keys.astype(np.uint64) << 32 | np.arange(len(keys), dtype=np.uint64))
    keys, order = (words >> 32).view(np.int64), (words & 0xFFFFFFFF).view(np.int64)
    starts = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])
    return keys[starts], order, starts


def _keys(voxels: IntArray, labels: IntArray) -> IntArray:
    return voxels * LABELS + labels
