"""Means and medians of selected samples, for each voxel and label that occurs. A key is voxel x LABELS + label."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array, FloatArray, IntArray
from ..memory import require_memory
from .binning import BYTES_A_SAMPLE, SAMPLES_A_SORT, halves_of, medians_by_voxel
from .blocks import Block
from .rays import Groups, RaySelection

LABELS = 2**16
BLOCK_VOXELS = 2**16
"""The largest block, with which a key takes 32 bits and can be sorted in one word with its place."""

_GROUPS_A_MERGE = 2**19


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
        words = np.sort(keys.astype(np.uint64) << 32 | np.arange(len(keys), dtype=np.uint64))
        keys, order = (words >> 32).view(np.int64), (words & 0xFFFFFFFF).view(np.int64)
        starts = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])
        counts, totals = (np.add.reduceat(each.take(order), starts) for each in (counts, totals))
        self._parts, self._waiting = [(keys[starts], counts, totals)], 0


def keyed_medians(selection: RaySelection, block: Block, counts: Array) -> tuple[IntArray, FloatArray]:
    """The block's keys in ascending order, and their medians. `counts` are its voxels' numbers of samples."""
    numbers, found = np.arange(block.size).reshape(block.shape), []
    for part in _sortable_parts(block, block, counts.reshape(block.shape)):
        voxels, labels, medians = _part_medians(selection, part)
        found.append((_keys(numbers[part.slices(block)].ravel()[voxels], labels), medians))
    keys, medians = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(keys, kind="stable")
    return keys[order], medians[order]


def _part_medians(selection: RaySelection, part: Block) -> tuple[IntArray, IntArray, FloatArray]:
    """The voxels, labels and medians. Labels are renumbered, so that a key and its value sort as one short word."""
    listed = [
        (each.voxels, each.labels, each.sums[:, 0].astype(int), each.values) for each in selection.groups(part, True)
    ]
    voxels, labels, counts, values = map(np.concatenate, zip(*listed, strict=True))
    occurs = np.bincount(labels) > 0
    present, ranks = np.flatnonzero(occurs), np.cumsum(occurs) - 1
    keys, medians, _ = medians_by_voxel(
        np.repeat((voxels * len(present) + ranks[labels]).astype(np.uint32), counts), values
    )
    return keys // len(present), present[keys % len(present)], medians


def _sortable_parts(part: Block, block: Block, counts: Array) -> Iterator[Block]:
    """A median needs all of a voxel's samples at once, so a part with too many is halved."""
    samples = counts[part.slices(block)].sum()
    if samples > SAMPLES_A_SORT and part.size > 1:
        for half in halves_of(part):
            yield from _sortable_parts(half, block, counts)
    elif samples:
        require_memory(samples * BYTES_A_SAMPLE, "Sorting the samples", "Choose the mean, or smaller ellipsoids.")
        yield part


def _keys(voxels: IntArray, labels: IntArray) -> IntArray:
    return voxels * LABELS + labels
