"""A region grown from a seed, as a segment with its surface, and the profile to choose its level and window by."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import slicer
from slicer import vtkMRMLNode, vtkMRMLScalarVolumeNode, vtkMRMLSegmentationNode, vtkMRMLTableNode

from FreehandReconLib import ParameterError, Volume
from FreehandReconLib.grid.labels import Labels
from FreehandReconLib.measure import (
    Region,
    Suggestion,
    grow_region,
    profiles_through,
    reconstruct_power,
    suggest_window,
)

from .inputs import Sequences, sweepOf
from .owned import ownedNode
from .reconstruction import checkedSequences
from .segments import SEGMENTATION_CLASS, writeSegment
from .sequences import describe, isNode
from .tables import updateChart, updateTableNode
from .volumes import gridOf, storeVolume, volumeOf

POINTS_CLASS = "vtkMRMLMarkupsFiducialNode"
_SEED_ROLE, _REGIONS_ROLE, _TABLE_ROLE = "FreehandReconSeed", "FreehandReconGrown", "FreehandReconGrownTable"
_PROFILE_ROLE, _CHART_ROLE = "FreehandReconProfile", "FreehandReconProfileChart"
_POWER_ROLE = "FreehandReconInPower"
_DEFAULT_NAME = "Region"


@dataclass(frozen=True)
class GrownRegion:
    """The library's `Region`, its segment, and the table that has a row for each region of the volume."""

    region: Region
    segmentationNode: vtkMRMLSegmentationNode
    segmentId: str
    tableNode: vtkMRMLTableNode


@dataclass(frozen=True)
class PlottedProfile:
    tableNode: vtkMRMLTableNode
    chartNode: slicer.vtkMRMLPlotChartNode


class Growing:
    """`growRegion` in three steps: creating it reads the scene, `compute` touches no node, and `store` writes."""

    def __init__(
        self,
        volumeNode: vtkMRMLScalarVolumeNode,
        seed: Any,
        level: float | None = None,
        window: float | None = None,
        name: str = "",
        dynamicRangeDb: float | None = None,
    ) -> None:
        self._node, self._name = volumeNode, " ".join(str(name).split()) or _DEFAULT_NAME
        self._arguments, self._rangeDb = (volumeOf(volumeNode), _pointOf(seed), level, window), dynamicRangeDb

    def compute(self, _progress: object = None) -> Region:
        return grow_region(*self._arguments, dynamic_range_db=self._rangeDb, warn=False)

    def store(self, region: Region) -> GrownRegion:
        title = self._node.GetName()
        node = ownedNode(self._node, _REGIONS_ROLE, SEGMENTATION_CLASS, f"Regions of {title}")
        node.SetReferenceImageGeometryParameterFromVolumeNode(self._node)
        segmentId = writeSegment(node, self._name, Labels.of(region.labels))
        tableNode = ownedNode(self._node, _TABLE_ROLE, "vtkMRMLTableNode", f"Volumes in {title}")
        self._storeRow(tableNode, region)
        return GrownRegion(region, node, segmentId, tableNode)

    def _storeRow(self, tableNode: vtkMRMLTableNode, region: Region) -> None:
        figures, count = region.table(), tableNode.GetNumberOfColumns()
        columns = ["Region", *figures.columns]
        old = ([tableNode.GetCellText(r, c) for c in range(count)] for r in range(tableNode.GetNumberOfRows()))
        rows = {row[0]: row for row in old if count == len(columns)}
        texts = (
            f"{cell:.5g}".replace("nan", "unknown") if isinstance(cell, float) else cell for cell in figures.rows[0]
        )
        rows[self._name] = [self._name, *map(str, texts)]
        updateTableNode(tableNode, dict(zip(columns, zip(*rows.values(), strict=True), strict=True)))


class PowerReconstruction:
    """`reconstructPower` in the same three steps."""

    def __init__(
        self,
        sequenceNode: Sequences,
        volumeNode: vtkMRMLScalarVolumeNode,
        dynamicRangeDb: float | None = None,
        **options: Any,
    ) -> None:
        self._sweep, self._grid = sweepOf(checkedSequences(sequenceNode)), gridOf(volumeNode)
        self._node, self._options = volumeNode, {"dynamic_range_db": dynamicRangeDb, **options}

    def compute(self, progress: Callable[[float], None] | None = None) -> Volume:
        return reconstruct_power(self._sweep, self._grid, **{"progress": progress, **self._options})

    def store(self, volume: Volume) -> vtkMRMLScalarVolumeNode:
        node = self._node
        if not (node.GetAttribute(_POWER_ROLE) and node.GetScene()):
            node = ownedNode(node, _POWER_ROLE, "vtkMRMLScalarVolumeNode", f"{node.GetName()} in power")
            node.SetAttribute(_POWER_ROLE, "1")
        storeVolume(node, volume)
        return node


def placeSeed(volumeNode: vtkMRMLScalarVolumeNode) -> vtkMRMLNode:
    """The volume's point list for a seed, emptied and ready for a click."""
    gridOf(volumeNode)
    node = ownedNode(volumeNode, _SEED_ROLE, POINTS_CLASS, "Seed")
    node.CreateDefaultDisplayNodes()
    node.RemoveAllControlPoints()
    return node


def growRegion(
    volumeNode: vtkMRMLScalarVolumeNode,
    seed: Any,
    level: float | None = None,
    window: float | None = None,
    name: str = _DEFAULT_NAME,
    dynamicRangeDb: float | None = None,
) -> GrownRegion:
    """Grow the voxels within `level` ± `window` into the segment `name`, which is replaced if it exists.

    `seed` is (R, A, S), or a markups node whose last point counts. A level or window that is left out is suggested.
    See `result.region.warnings` for leaks.
    """
    growing = Growing(volumeNode, seed, level, window, name, dynamicRangeDb)
    return growing.store(growing.compute())


def suggestWindow(volumeNode: vtkMRMLScalarVolumeNode, seed: Any, dynamicRangeDb: float | None = None) -> Suggestion:
    """The `level` and `window` that end halfway in power between the structure at the seed and its surroundings."""
    return suggest_window(volumeOf(volumeNode), _pointOf(seed), dynamicRangeDb)


def plotProfile(
    volumeNode: vtkMRMLScalarVolumeNode, seed: Any, level: float | None = None, window: float | None = None
) -> PlottedProfile:
    """Plot the grey levels through the seed along the volume's axes, and the limits of a level and window."""
    series: dict[str, Any] = {}
    for axis, profile in profiles_through(volumeOf(volumeNode), _pointOf(seed)).items():
        isFilled = np.isfinite(profile.values)
        series[f"Along {axis}"] = profile.distances_mm[isFilled].tolist(), profile.values[isFilled].tolist()
    rows = [(label, *point) for label, points in series.items() for point in zip(*points, strict=True)]
    labels, distancesMm, values = zip(*rows, strict=True)
    if level is not None and window is not None:
        for label, limit in (("Level + window", level + window), ("Level - window", level - window)):
            series[label] = [min(distancesMm), max(distancesMm)], [limit, limit]
    title = f"Profile of {volumeNode.GetName()}"
    tableNode = ownedNode(volumeNode, _PROFILE_ROLE, "vtkMRMLTableNode", title)
    updateTableNode(tableNode, {"Line": labels, "Distance (mm)": distancesMm, "Grey level": values})
    chartNode = ownedNode(volumeNode, _CHART_ROLE, "vtkMRMLPlotChartNode", f"{title} chart")
    updateChart(chartNode, title, "Distance from the seed (mm)", "Grey level", series)
    return PlottedProfile(tableNode, chartNode)


def reconstructPower(
    sequenceNode: Sequences, volumeNode: vtkMRMLScalarVolumeNode, dynamicRangeDb: float | None = None, **options: Any
) -> vtkMRMLScalarVolumeNode:
    """A second volume on the grid of `volumeNode`, averaged in power so that its edges lie where they should.

    `dynamicRangeDb` is the scanner's (default: from the speckle). `options` are `method` (dw) and its parameters.
    """
    reconstruction = PowerReconstruction(sequenceNode, volumeNode, dynamicRangeDb, **options)
    return reconstruction.store(reconstruction.compute())


def _pointOf(seed: Any) -> Any:
    if seed is None:
        raise ParameterError("There is no seed. Place one inside the structure.")
    if not isNode(seed, "vtkMRMLMarkupsNode"):
        return seed
    placed = [
        n
        for n in range(seed.GetNumberOfControlPoints())
        if seed.GetNthControlPointPositionStatus(n) == seed.PositionDefined
    ]
    if not placed:
        raise ParameterError(f"{describe(seed)} has no point. Place a seed inside the structure.")
    return tuple(seed.GetNthControlPointPositionWorld(placed[-1]))
