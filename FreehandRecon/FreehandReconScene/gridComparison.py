"""Which grid holds the region of interest in the least volume, as a table and a plot."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from slicer import vtkMRMLPlotChartNode, vtkMRMLTableNode

from FreehandReconLib import Box, SweepError
from FreehandReconLib.evaluation.grids import GridComparison, compare_grids
from FreehandReconLib.grid import fit_extent
from FreehandReconLib.table import Table

from .boxes import ROI_CLASS, boxOfRoi
from .gridChoice import applyGridOptions
from .inputs import Sequences
from .owned import ownedNode
from .regions import Delineations, Region
from .sequences import isNode
from .settings import Settings
from .tables import updateChart, updateTableNode

TABLE_ROLE, CHART_ROLE = "FreehandReconGridTable", "FreehandReconGridChart"
_SHOWN_R = (0.9, 0.8, 0.7)
_COLUMNS = ("Grid", "Box", "Volume (mL)", "ROI inside (%)", "Of untrimmed (%)")


@dataclass(frozen=True)
class ComparedGrids:
    """The library's comparison, whose `best.box` is the smallest box, its nodes, and sentences for the user."""

    comparison: GridComparison
    tableNode: vtkMRMLTableNode
    chartNode: vtkMRMLPlotChartNode
    notes: tuple[str, ...]


class GridComparing:
    """`compareGrids` in three steps: creating it reads the scene, `compute` touches no node, and `store` writes."""

    def __init__(
        self,
        sequenceNodes: Sequences,
        delineations: Delineations = None,
        segment: str | None = None,
        *,
        apply: bool = True,
        box: Any = None,
        **axesOptions: Any,
    ) -> None:
        self._region = Region(sequenceNodes, delineations, segment)
        self._apply, self._axesOptions = apply, axesOptions
        self._box = boxOfRoi(box) if isNode(box, ROI_CLASS) else box

    def compute(self, progress: Callable[[float], None] | None = None) -> tuple[GridComparison, Table]:
        report, region = progress or (lambda _: None), self._region
        report(0.0)
        roi = region.roi
        report(0.2)
        comparison = compare_grids(region.sweep, roi, prior=region.fitPrior())
        for done, trial in enumerate(comparison.trials.values()):
            report(0.4 + 0.6 * done / len(comparison.trials))
            trial.curve  # noqa: B018 - It is cached, so the main thread need not work it out.
        rows = [
            # Rounded down: 100 % is all of it.
            (grid, name, _rounded(box.volume_ml), math.floor(1000 * roi.share_in(box)) / 10, _percent(box, bounds))
            for grid, name, box, bounds in self._boxes(comparison)
        ]
        report(1.0)
        return comparison, Table(_COLUMNS, rows)

    def store(self, result: tuple[GridComparison, Table]) -> ComparedGrids:
        (comparison, table), region = result, self._region
        if any(node.GetScene() is None for node in region.sequenceNodes):
            raise SweepError("The sweep was deleted while its grids were compared. Nothing was changed.")
        owner, best = region.sequenceNodes[0], comparison.best
        tableNode = ownedNode(owner, TABLE_ROLE, "vtkMRMLTableNode", f"{owner.GetName()} grids")
        chartNode = ownedNode(owner, CHART_ROLE, "vtkMRMLPlotChartNode", f"{owner.GetName()} grids plot")
        updateTableNode(tableNode, table)
        widestMl = 1.1 * max(trial.box.volume_ml for trial in comparison.trials.values())
        series = {name: _curve(trial.curve, widestMl) for name, trial in comparison.trials.items()}
        updateChart(chartNode, "Share of the ROI inside each grid", "Volume of the grid (mL)", "ROI inside (%)", series)
        if self._apply:
            applyGridOptions(Settings(owner.GetScene()), box=best.box)
        notes = [
            f"The smallest grid that holds the region is {best.name}: {best.box.volume_ml:.3g} mL, "
            f"{_percent(best.box, best.extent.bounds):g} % of its untrimmed box.{' It is now the grid.' * self._apply}",
            f"The region is from {region.description}.",
            *["Between outlines it is their convex hull, and it ends at the outermost ones."] * region.hasOutlines,
            *region.notes,
            *comparison.notes,
        ]
        return ComparedGrids(comparison, tableNode, chartNode, tuple(notes))

    def _boxes(self, comparison: GridComparison) -> Iterator[tuple[str, str, Box, Box]]:
        for trial in sorted(comparison.trials.values(), key=lambda trial: round(trial.box.volume_ml, 9)):
            value = "near 1" if math.isnan(trial.smallest) else f"= {trial.smallest:.3g}"
            yield trial.name, f"Smallest: {trial.setting} {value}", trial.box, trial.extent.bounds
        extent = fit_extent(self._region.sweep, **self._axesOptions)
        yield "Chosen axes", "Untrimmed", extent.bounds, extent.bounds
        for r in _SHOWN_R:
            yield "Chosen axes", f"r = {r}", extent.box(r), extent.bounds
        if self._box is not None:
            yield "Chosen box", "Before the comparison", self._box, extent.bounds


def compareGrids(
    sequenceNodes: Sequences,
    delineations: Delineations = None,
    segment: str | None = None,
    *,
    apply: bool = True,
    box: Any = None,
    progress: Callable[[float], None] | None = None,
    **axesOptions: Any,
) -> ComparedGrids:
    """Find the smallest grid that holds a region, and with `apply` make it the panel's grid.

    The region is given as to `Region`. The table also scores the untrimmed box and those of r = 0.9, 0.8 and 0.7 along
    `axesOptions` (`axes`, `key_frame` and `prior`, as in `fit_grid`), and `box`, a `Box` or a markups ROI.
    """
    comparing = GridComparing(sequenceNodes, delineations, segment, apply=apply, box=box, **axesOptions)
    return comparing.store(comparing.compute(progress))


def _curve(curve: Table, widestMl: float) -> tuple[list[float], list[float]]:
    """Far past the smallest boxes every curve is flat, and would squeeze the rest of the plot."""
    points = zip(map(float, curve.column("V_grid (mL)")), map(float, curve.column("Captured ROI")), strict=True)
    kept = sorted(point for point in points if point[0] <= widestMl)
    return [volumeMl for volumeMl, _ in kept], [100 * share for _, share in kept]


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


def _percent(box: Box, bounds: Box) -> float:
    return float(f"{100 * box.volume_ml / bounds.volume_ml:.3g}")
