"""Delineating the region of interest, fitting the prior to it, and comparing grids and segments."""

from contextlib import suppress
from functools import partial
from typing import Any

import qt
import slicer
import vtk

from FreehandReconLib import FreehandReconError, ParameterError
from FreehandReconLib.grid import RoiPrior
from FreehandReconScene import delineations
from FreehandReconScene.gridChoice import axesOptions, gridOptions
from FreehandReconScene.gridComparison import GridComparing
from FreehandReconScene.inputs import chosenSequences
from FreehandReconScene.maskNodes import MASK_KEY
from FreehandReconScene.regions import Region, usePrior
from FreehandReconScene.segmentComparison import SegmentComparing
from FreehandReconScene.segments import SEGMENTATION_CLASS, segmentIds, segmentName
from FreehandReconScene.sequences import browserOf, nodesOfClass
from FreehandReconScene.shownFrame import proxyOf, shownItem

from . import application
from .section import Section

_DELINEATIONS, _SEGMENT = "delineations", "regionSegment"
_COMPARED = ("firstSegment", "secondSegment")
_HOW_TO_OUTLINE = "Click around the region in {}, and right-click to finish."


class RegionSection(Section):
    form = "Region"

    def setup(self) -> None:
        ui = self.ui
        # The browser signals before its proxies have moved: look when the event loop is back.
        self._frameTimer = qt.QTimer()
        self._frameTimer.setSingleShot(True)
        self._frameTimer.connect("timeout()", self._followFrame)
        self._watched: list[tuple[Any, int]] = []
        self.bind(ui.delineationsSelector, _DELINEATIONS)
        self.connect(ui.regionFrameSlider, "valueChanged(double)", self._slide)
        self.connect(ui.regionSegmentSelector, "activated(int)", self._chooseSegment)
        for button, action in (
            (ui.showFrameButton, lambda: delineations.showFrame(self._sequence)),
            (ui.outlineFrameButton, self._outlineFrame),
            (ui.paintFrameButton, self._paintFrame),
            (ui.nextDelineatedButton, self._showNextDelineated),
            (ui.outlineVolumeButton, self._outlineVolume),
            (ui.paintVolumeButton, self._paintVolume),
            (ui.fitPriorButton, self._fitPrior),
            (ui.compareGridsButton, self._compareGrids),
            (ui.compareSegmentsButton, self._compareSegments),
        ):
            self.connect(button, "clicked(bool)", action)
        for setting in _COMPARED:
            selector = getattr(ui, f"{setting}Selector")
            selector.setMRMLScene(self.scene)
            for signal in ("currentNodeChanged(vtkMRMLNode*)", "currentSegmentChanged(QString)"):
                self.connect(selector, signal, partial(self._chooseCompared, selector, setting))

    def refresh(self) -> None:
        ui, sequence, isIdle = self.ui, self._sequence, self.panel.job is None
        browser, nodes = None if sequence is None else browserOf(sequence), self.settings.nodes(_DELINEATIONS)
        self.observe(browser, vtk.vtkCommand.ModifiedEvent, self._onBrowserChanged)
        for control in (ui.regionFrameSlider, ui.showFrameButton, ui.outlineFrameButton, ui.paintFrameButton):
            control.enabled = browser is not None
        ui.nextDelineatedButton.enabled = browser is not None and bool(self._delineatedItems)
        ui.outlineVolumeButton.enabled = ui.paintVolumeButton.enabled = self.settings.node("output") is not None
        ui.fitPriorButton.enabled = ui.compareGridsButton.enabled = isIdle and sequence is not None
        ui.compareSegmentsButton.enabled = isIdle
        ui.regionSummary.text = self._summary(nodes)
        self._showFrameNumber()
        self._hideMasks()
        self._watch([node for node in nodes if node.IsA(SEGMENTATION_CLASS)])
        self._showSegments()
        for setting in _COMPARED:
            selector, node = getattr(ui, f"{setting}Selector"), self.settings.node(setting)
            selector.setCurrentNode(node)
            if node is not None and (ids := segmentIds(node)):
                segmentId = self.settings.value(setting)
                selector.setCurrentSegmentID(segmentId if segmentId in ids else ids[0])

    def cleanup(self) -> None:
        self._frameTimer.stop()
        self._frameTimer.disconnect("timeout()", self._followFrame)
        self._watch([])
        super().cleanup()

    @property
    def _sequence(self) -> Any:
        return self.settings.node("sequence")

    @property
    def _delineatedItems(self) -> list[int]:
        links = map(delineations.frameLinkOf, self.settings.nodes(_DELINEATIONS))
        own = (link for link in links if link is not None and link.sequenceNode is self._sequence)
        return sorted({link.item for link in own if link.item is not None})

    @property
    def _regionArguments(self) -> tuple[Any, ...]:
        segment = self.settings.value(_SEGMENT)
        nodes = self.settings.nodes(_DELINEATIONS)
        return chosenSequences(self.settings), nodes, segment if segment in self._segmentNames() else None

    def _summary(self, nodes: list[Any]) -> str:
        lines = [] if nodes else ["Outline or paint the region on a few frames, from its start to its end."]
        if items := self._delineatedItems:
            lines.append(f"Frames: {', '.join(map(str, items))}.")
        if prior := self.settings.value("prior"):
            lines.append(f"Prior: {RoiPrior(**prior).description}.")
        return "\n".join(lines)

    def _hideMasks(self) -> None:
        segmentations = nodesOfClass(self.scene, SEGMENTATION_CLASS)
        masks = [node.GetID() for node in segmentations if node.GetAttribute(MASK_KEY)]
        model = self.ui.delineationsSelector.sortFilterProxyModel()
        if list(model.hiddenNodeIDs) != masks:
            model.hiddenNodeIDs = masks

    def _watch(self, segmentations: list[Any]) -> None:
        """Segments come, go and are renamed with no event of the scene."""
        for node, tag in self._watched:
            node.RemoveObserver(tag)
        kind = slicer.vtkSegmentation
        events = (kind.SegmentAdded, kind.SegmentRemoved, kind.SegmentModified)
        self._watched = [
            (node, node.AddObserver(event, lambda *_: self._showSegments()))
            for node in segmentations
            for event in events
        ]

    def _segmentNames(self) -> list[str]:
        nodes = [node for node in self.settings.nodes(_DELINEATIONS) if node.IsA(SEGMENTATION_CLASS)]
        return list(dict.fromkeys(segmentName(node, each) for node in nodes for each in segmentIds(node)))

    def _showSegments(self) -> None:
        box, names, chosen = self.ui.regionSegmentSelector, self._segmentNames(), self.settings.value(_SEGMENT)
        if [box.itemText(n) for n in range(box.count)] != (texts := ["All segments", *names]):
            box.clear()
            box.addItems(texts)
        box.currentIndex = names.index(chosen) + 1 if chosen in names else 0
        box.enabled = bool(names)

    def _chooseSegment(self) -> None:
        box = self.ui.regionSegmentSelector
        self.settings.setValue(_SEGMENT, box.currentText if box.currentIndex > 0 else None)

    def _chooseCompared(self, selector: Any, setting: str) -> None:
        self.settings.setNode(setting, selector.currentNode())
        self.settings.setValue(setting, selector.currentSegmentID())

    def _onBrowserChanged(self) -> None:
        self._frameTimer.start()

    def _followFrame(self) -> None:
        with suppress(FreehandReconError):  # Playing may pass frames that have no position.
            if self.panel.isListening and self._sequence is not None:
                self._showFrameNumber()
                delineations.followFrame(self._sequence)

    def _showFrameNumber(self) -> None:
        slider, sequence = self.ui.regionFrameSlider, self._sequence
        wasBlocked = slider.blockSignals(True)
        slider.maximum = last = 0 if sequence is None else max(sequence.GetNumberOfDataNodes() - 1, 0)
        slider.suffix = f" of {last}"
        slider.value = 0 if sequence is None else shownItem(sequence)
        slider.blockSignals(wasBlocked)

    def _slide(self) -> None:
        delineations.showFrame(self._sequence, round(self.ui.regionFrameSlider.value))

    def _showNextDelineated(self) -> None:
        items, shown = self._delineatedItems, shownItem(self._sequence)
        delineations.showFrame(self._sequence, next((item for item in items if item > shown), items[0]))

    def _outlineFrame(self) -> None:
        application.placeMarkups(self._tick(delineations.outlineFrame(self._sequence)))
        self.panel.say(_HOW_TO_OUTLINE.format("the red view"))

    def _paintFrame(self) -> None:
        application.openSegmentEditor(self._tick(delineations.paintFrame(self._sequence)), proxyOf(self._sequence))
        self.panel.say("Paint in the red view. Come back here and click Paint for each further frame.")

    def _outlineVolume(self) -> None:
        volumeNode = self.settings.node("output")
        node = self._tick(delineations.outlineVolume(volumeNode))
        self._showVolume(volumeNode)
        application.placeMarkups(node)
        self.panel.say(_HOW_TO_OUTLINE.format("one slice"))

    def _paintVolume(self) -> None:
        volumeNode = self.settings.node("output")
        node = self._tick(delineations.paintVolume(volumeNode))
        self._showVolume(volumeNode)
        application.openSegmentEditor(node, volumeNode)

    def _showVolume(self, volumeNode: Any) -> None:
        """Slices that show it already stay where the user put them."""
        layers = self.scene.GetSingletonNode("Red", "vtkMRMLSliceCompositeNode")
        if layers is None or layers.GetBackgroundVolumeID() != volumeNode.GetID():
            application.showVolume(volumeNode)

    def _tick(self, node: Any) -> Any:
        self.settings.setNodes(_DELINEATIONS, list(dict.fromkeys([*self.settings.nodes(_DELINEATIONS), node])))
        return node

    def _fitPrior(self) -> None:
        region = Region(*self._regionArguments)
        self.panel.start("Fitting the prior", lambda _: region.fitPrior(), partial(self._usePrior, region))

    def _usePrior(self, region: Region, prior: RoiPrior) -> None:
        if any(node.GetScene() is None for node in region.sequenceNodes):
            raise ParameterError("The sweep was deleted while the prior was fitted. Nothing was changed.")
        usePrior(self.settings, prior)
        fitted = f"The prior from {region.description}: {prior.description}."
        hint = "It weights the grid's axes and trimming, but does not trim by itself: choose a trimming under Grid."
        self.panel.say("\n".join([fitted, hint, *region.notes]))

    def _compareGrids(self) -> None:
        box = None
        with suppress(FreehandReconError):  # A missing box is no reason not to find one.
            box = gridOptions(self.settings).get("box")
        self._compare("Comparing grids", GridComparing(*self._regionArguments, box=box, **axesOptions(self.settings)))

    def _compareSegments(self) -> None:
        selectors = self.ui.firstSegmentSelector, self.ui.secondSegmentSelector
        chosen = [part for each in selectors for part in (each.currentNode(), each.currentSegmentID() or None)]
        self._compare("Comparing segments", SegmentComparing(*chosen))

    def _compare(self, title: str, comparing: Any) -> None:
        def show(result: Any) -> None:
            stored = comparing.store(result)
            application.showTableAndChart(stored.tableNode, getattr(stored, "chartNode", None))
            self.panel.say("\n".join(stored.notes))

        self.panel.start(title, comparing.compute, show)
