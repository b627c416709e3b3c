"""The choice of the grid, its size, and its boxes in the views."""

from functools import partial
from typing import Any

import slicer
from vtk import vtkCommand

from FreehandReconLib import Box, FreehandReconError, Grid, Sweep
from FreehandReconLib.grid import Extent, fit_extent
from FreehandReconLib.memory import format_bytes
from FreehandReconScene import gridChoice
from FreehandReconScene.gridBoxes import OUTLINES, adjustBox, drawBoxes, hideBoxes, shownBoxes
from FreehandReconScene.gridChoice import BOX, DEFAULTS, REFERENCE, axesOptions, gridOptions
from FreehandReconScene.gridEstimate import estimateMemory
from FreehandReconScene.inputs import chosenSequences, sweepOf
from FreehandReconScene.methodChoice import chosenMethod, chosenParameters
from FreehandReconScene.reconstruction import readImages

from .jobs import Job
from .section import Section

_EXTENTS = {
    "whole": "Whole sweep",
    "r": "Trimmed by eigenvalues (r)",
    "p": "Trimmed deterministically (p)",
    "box": "A box (markups ROI)",
    "like": "A reference volume",
}
_AXES = {"pca": "Principal axes (PCA)", "key-frame": "A key frame's", "tracker": "The tracker's"}


class GridSection(Section):
    form = "Grid"

    def setup(self) -> None:
        ui = self.ui
        self._fitted: object = None  # Each of these three is what the last result was made from.
        self._drawn: object = None
        self._estimated: object = None
        self._grid: Grid | None = None
        self._extent: Extent | None = None
        self._problem = self._memory = self._memoryProblem = ""
        self._estimating: Job | None = None
        self._axisBoxes = (ui.gridSpacingIBox, ui.gridSpacingJBox, ui.gridSpacingKBox)
        for selector, titles in ((ui.gridExtentSelector, _EXTENTS), (ui.gridAxesSelector, _AXES)):
            for name, title in titles.items():
                selector.addItem(title, name)
        for setting, control in {
            "gridExtent": ui.gridExtentSelector,
            "gridAxes": ui.gridAxesSelector,
            "gridKeyFrame": ui.gridKeyFrameBox,
            "gridR": ui.gridRSlider,
            "gridP": ui.gridPSlider,
            "usePrior": ui.usePrior,
            "showBoxes": ui.showBoxesBox,
            BOX: ui.gridBoxSelector,
            REFERENCE: ui.gridReferenceSelector,
        }.items():
            self.bind(control, setting, DEFAULTS.get(setting))
        self.connect(ui.gridAutoSpacingBox, "toggled(bool)", self._chooseSpacing)
        self.connect(ui.gridSpacingBox, "valueChanged(double)", self._chooseSpacing)
        for box in self._axisBoxes:
            self.connect(box, "valueChanged(double)", self._chooseSpacings)
        for outline in OUTLINES:
            button = getattr(ui, f"{outline.role}Button")
            button.styleSheet = _swatchStyle(outline.colour)
            self.connect(button, "clicked(bool)", partial(self._chooseBox, outline.r))
        self.connect(ui.adjustBoxButton, "clicked(bool)", self._adjustBox)
        self.connect(self.widget, "contentsCollapsed(bool)", self.panel.refresh)

    def refresh(self) -> None:
        extent = self._chosen("gridExtent")
        source = self.settings.node(BOX if extent == "box" else REFERENCE) if extent in ("box", "like") else None
        self.observe(source, vtkCommand.ModifiedEvent, self._refreshSoon)
        self.observe(source, slicer.vtkMRMLTransformableNode.TransformModifiedEvent, self._refreshSoon)
        sweep = self._sweep()
        self._fit(sweep)
        self._draw()
        self._estimate(sweep)
        self._showChoices(extent)
        self._showTitle(extent)
        self._showBoxButtons(extent)
        self._showSpacing()
        self._showSize()

    def cleanup(self) -> None:
        super().cleanup()
        if self._estimating is not None:
            self._estimating.abandon()
            self._estimating = None

    def _chosen(self, name: str) -> Any:
        return gridChoice.chosen(self.settings, name)

    def _sweep(self) -> Sweep | None:
        try:
            return sweepOf(sequences) if (sequences := chosenSequences(self.settings)) else None
        except FreehandReconError:  # The section Sweep names it.
            return None

    def _fit(self, sweep: Sweep | None) -> None:
        method, problem = chosenMethod(self.settings), ""
        try:
            options, axes = gridOptions(self.settings), axesOptions(self.settings)
        except FreehandReconError as refusal:
            options, axes, problem = {}, {}, str(refusal)
        comparable = {
            name: each.corners_mm.tolist() if isinstance(each, Box) else each for name, each in options.items()
        }
        if (inputs := (sweep, method, comparable, axes, problem)) == self._fitted:
            return
        self._fitted, self._grid, self._extent, self._problem = inputs, None, None, problem
        if sweep is not None and not problem:
            try:
                self._grid = method.fit_grid(sweep, **options)
                self._extent = fit_extent(sweep, **axes)
            except FreehandReconError as refusal:
                self._problem = "" if self._grid else str(refusal)

    def _draw(self) -> None:
        """Only a change acts, so that boxes which were drawn from the console, or hidden by the user, stay so."""
        wanted = None
        if self._extent is not None and self._chosen("showBoxes"):
            wanted = self._extent.bounds.corners_mm.tolist(), self._extent.mean_mm.tolist(), self._trimming()
            if wanted != self._drawn:
                drawBoxes(self.scene, self._extent, **self._trimming())
        elif self._drawn is not None:
            hideBoxes(self.scene)
        self._drawn = wanted
        model, hidden = self.ui.gridBoxSelector.sortFilterProxyModel(), [n.GetID() for n in shownBoxes(self.scene)]
        if list(model.hiddenNodeIDs) != hidden:
            model.hiddenNodeIDs = hidden

    def _estimate(self, sweep: Sweep | None) -> None:
        """On a thread of its own, since a method may tune itself first. It leaves the panel's one job free."""
        method, grid = chosenMethod(self.settings), self._grid
        parameters = chosenParameters(self.settings, method)
        inputs = None if self.widget.collapsed else (sweep, grid, method, parameters)
        if inputs == self._estimated:
            return
        self._estimated, self._memory, self._memoryProblem = None, "", ""
        if inputs is None or sweep is None or grid is None:
            return
        self._memory = "Memory: estimating..."
        if self._estimating is not None:
            self._estimating.cancel()  # Its end brings another refresh.
            return

        def work(_progress: object) -> Any:
            return estimateMemory(sweep, grid, method.name, values)

        self._estimated = inputs
        try:
            values = readImages(parameters)
        except FreehandReconError as refusal:
            self._memory, self._memoryProblem = "", str(refusal)
        else:
            self._estimating = Job("Estimating", work, lambda: None, partial(self._onEstimated, inputs, method.name))

    def _onEstimated(self, inputs: object, method: str) -> None:
        job, self._estimating = self._estimating, None
        if job is not None and inputs is self._estimated:
            self._memory = ""
            with self.panel.reportingErrors():
                try:
                    estimate = job.result()
                except FreehandReconError as refusal:
                    self._memoryProblem = str(refusal)
                else:
                    self._memory = f"Memory: about {format_bytes(estimate.memoryBytes)} with the method {method}."
                    self._memoryProblem = estimate.problem
        self.panel.refresh()

    def _showChoices(self, extent: str) -> None:
        ui, isFitted = self.ui, extent not in ("box", "like")
        for name, isShown in {
            "gridAxesSelector": isFitted,
            "gridKeyFrameBox": isFitted and self._chosen("gridAxes") == "key-frame",
            "gridRSlider": extent == "r",
            "gridPSlider": extent == "p",
            "gridBoxSelector": extent == "box",
            "gridReferenceSelector": extent == "like",
        }.items():
            getattr(ui, name).visible = getattr(ui, f"{name}Label").visible = isShown
        ui.usePrior.visible = isFitted or bool(self.settings.value("prior"))  # The four boxes follow it in any case.
        ui.usePrior.enabled = bool(self.settings.value("prior"))
        ui.usePrior.checked = bool(self.settings.value("prior") and self._chosen("usePrior"))

    def _showTitle(self, extent: str) -> None:
        """Other sections set the grid, and it outlasts the sweep, so a folded section must tell that it crops."""
        parts = [f"trimmed to {name} = {value:g}" for name, value in self._trimming().items()]
        if extent in ("box", "like"):
            parts.append("only in the chosen box" if extent == "box" else "like a reference volume")
        elif self.ui.usePrior.checked:
            parts.append("with the ROI prior")
        self.widget.text = f"Grid: {', '.join(parts)}" if parts else "Grid"

    def _showBoxButtons(self, extent: str) -> None:
        for outline in OUTLINES:
            button = getattr(self.ui, f"{outline.role}Button")
            button.enabled = self._extent is not None
            button.checked = extent == "whole" if outline.r is None else self._trimming() == {"r": outline.r}
            size = "" if self._extent is None else f"\n{self._extent.box(outline.r).volume_ml:,.1f} mL"
            button.text = outline.label + size
        isAdjustable = extent == "box" and self.settings.node(BOX) is not None
        self.ui.adjustBoxButton.enabled = not isAdjustable and bool(chosenSequences(self.settings))

    def _showSpacing(self) -> None:
        spacing = self._chosen("gridSpacing")
        self.ui.gridAutoSpacingBox.checked = spacing is None
        self.ui.gridSpacingBox.enabled = spacing is not None
        if spacing is None and self._grid is not None:
            spacing = self._grid.spacing_mm.tolist()
        if spacing is not None:
            steps = spacing if isinstance(spacing, list) else [spacing] * 3
            for box, step in zip((self.ui.gridSpacingBox, *self._axisBoxes), (min(steps), *steps), strict=True):
                if box.value != step:  # Setting the same value would disturb a user who is typing.
                    box.value = step

    def _showSize(self) -> None:
        ui, grid, problem = self.ui, self._grid, self._problem or self._memoryProblem
        if grid is None:
            ui.gridSizeLabel.text = "" if problem else "The size appears once a sweep is chosen and tracked."
        else:
            sides = " x ".join(f"{side:.1f}" for side in grid.size_mm)
            notes = [note for note in grid.notes if "spacing:" in note.lower()][-1:]
            ui.gridSizeLabel.text = "\n".join([f"{grid.description}.", f"Size: {sides} mm.", *notes])
        ui.gridMemoryLabel.text, ui.gridProblemLabel.text = self._memory, problem
        ui.gridProblemLabel.visible = bool(problem)

    def _trimming(self) -> dict[str, float]:
        extent = self._chosen("gridExtent")
        return {extent: self._chosen(f"grid{extent.upper()}")} if extent in ("r", "p") else {}

    def _chooseSpacing(self) -> None:
        isAutomatic = self.ui.gridAutoSpacingBox.checked
        self.settings.setValue("gridSpacing", None if isAutomatic else self.ui.gridSpacingBox.value)

    def _chooseSpacings(self) -> None:
        self.settings.setValue("gridSpacing", [box.value for box in self._axisBoxes])

    def _chooseBox(self, r: float | None) -> None:
        self.settings.setValue("gridExtent", "whole" if r is None else "r")
        if r is not None:
            self.settings.setValue("gridR", r)
        self._refreshSoon()  # A click on the chosen box changes no setting, but has raised its button.

    def _adjustBox(self) -> None:
        adjustBox(self.scene, chosenSequences(self.settings), **axesOptions(self.settings), **self._trimming())

    def _refreshSoon(self) -> None:
        self.settings.parameterNode.Modified()


def _swatchStyle(colour: tuple[float, float, float]) -> str:
    rgb = f"rgb({', '.join(str(round(255 * part)) for part in colour)})"
    return (
        f"QPushButton {{ border: 2px solid {rgb}; border-radius: 3px; padding: 3px; }}"
        f"QPushButton:checked {{ border-width: 5px; padding: 0px; }}"
    )
