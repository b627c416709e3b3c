"""Every use of the Slicer application itself. docs/slicer.md lists the names, and what they were checked against.

Slicer imports this file at start-up, so the scene layer is imported on first use.
"""

import importlib
import subprocess
from collections.abc import Callable, Sequence
from typing import Any

import qt
import slicer

_MODULE = "FreehandRecon"
_TITLE = "Freehand Recon"


def scene() -> Any:
    return slicer.mrmlScene


def loadUi(path: str) -> tuple[Any, Any]:
    """The form's top widget, and an object with each named child as an attribute."""
    widget = slicer.util.loadUI(path)
    return widget, slicer.util.childWidgetVariables(widget)


def discardUi(widget: Any) -> None:
    """Take the form's widgets off the scene now, and delete them when the event loop is back."""
    users = [child for child in slicer.util.findChildren(widget) if hasattr(child, "setMRMLScene")]
    for child in users:
        if child.isWidgetType():  # A selector passes it on to its own models.
            child.setMRMLScene(None)
    widget.hide()
    widget.deleteLater()


def showVolume(volumeNode: Any) -> None:
    """Make it the background of the slice views, and align and fit them to its grid."""
    from FreehandReconScene.layouts import prepareSlices

    prepareSlices(volumeNode)
    slicer.util.setSliceViewerLayers(background=volumeNode, fit=True)


def showTableAndChart(tableNode: Any, chartNode: Any = None) -> None:
    from FreehandReconScene.layouts import arrangeTableAndChart

    arrangeTableAndChart(tableNode, chartNode)


def showSideBySide(volumeNodes: Sequence[Any]) -> None:
    from FreehandReconScene.layouts import arrangeSideBySide

    arrangeSideBySide(volumeNodes)


def showVolumeRendering(volumeNode: Any, visible: bool) -> None:
    from FreehandReconScene.layouts import bringBackThreeDView

    logic = slicer.modules.volumerendering.logic()
    display = logic.GetFirstVolumeRenderingDisplayNode(volumeNode)
    if visible and (display is None or not display.GetVisibility()):
        bringBackThreeDView(scene())
        display = logic.CreateDefaultVolumeRenderingNodes(volumeNode)
    if display is not None:
        display.SetVisibility(visible)


def resetThreeDView() -> None:
    """Centre the 3-D views on what they show and fit it in, from the present direction."""
    layoutManager = slicer.app.layoutManager()
    for n in range(0 if layoutManager is None else layoutManager.threeDViewCount):
        view = layoutManager.threeDWidget(n).threeDView()
        view.resetFocalPoint()
        view.resetCamera(False, True, True)


def threeDCamera() -> Any:
    """The camera node of the first 3-D view, or None."""
    from FreehandReconScene.layouts import firstCamera

    return firstCamera(scene())


def placeMarkups(node: Any) -> None:
    from FreehandReconScene.layouts import startPlacing

    startPlacing(node)


def showBrowser(browserNode: Any) -> None:
    """Put the browser into the toolbar that plays sequences."""
    if slicer.util.mainWindow() is not None:
        slicer.modules.sequences.showSequenceBrowser(browserNode)


def openSegmentEditor(segmentationNode: Any, volumeNode: Any) -> None:
    if slicer.util.mainWindow() is not None:
        slicer.util.selectModule("SegmentEditor")
        editor = slicer.modules.segmenteditor.widgetRepresentation().self().editor
        editor.setSegmentationNode(segmentationNode)  # First: with no segmentation the editor takes no volume.
        editor.setSourceVolumeNode(volumeNode)
        if segmentationNode.GetSegmentation().GetNumberOfSegments() > 0:
            editor.setCurrentSegmentID(segmentationNode.GetSegmentation().GetNthSegmentID(0))


def selectModule() -> None:
    if slicer.util.mainWindow() is not None:
        slicer.util.selectModule(_MODULE)


def confirm(text: str) -> bool:
    return bool(slicer.util.confirmOkCancelDisplay(text, _TITLE, textFormat=qt.Qt.PlainText))


def chooseFile(title: str, filters: str | Sequence[str]) -> str:
    """The path of an existing file, or "" if the user cancels. A filter reads like "Settings (*.xml)"."""
    filters = filters if isinstance(filters, str) else ";;".join(filters)
    return str(qt.QFileDialog.getOpenFileName(slicer.util.mainWindow(), title, "", filters))


def chooseFileToWrite(title: str, name: str, filters: str) -> str:
    """A path, or "" if the user cancels. The dialog asks before a file is replaced."""
    return str(qt.QFileDialog.getSaveFileName(slicer.util.mainWindow(), title, name, filters))


def chooseFolder(title: str) -> str:
    """The path of an existing folder, or "" if the user cancels."""
    return str(qt.QFileDialog.getExistingDirectory(slicer.util.mainWindow(), title, ""))


def pipInstall(requirements: list[str]) -> None:
    """Install ready-built packages into Slicer's Python. Slicer's NumPy stays at its version."""
    import numpy

    from FreehandReconLib import FreehandReconError

    try:
        slicer.util.pip_install([*requirements, f"numpy=={numpy.__version__}", "--only-binary=:all:"])
    except (subprocess.CalledProcessError, OSError, RuntimeError) as error:
        raise FreehandReconError(
            f"pip could not install {requirements[0]}. There may be no build for this computer and NumPy "
            f"{numpy.__version__}, no network, or no right to write to Slicer's folder. Slicer's Python console shows "
            "what pip said."
        ) from error
    importlib.invalidate_caches()


def registerSample(name: str, load: Callable[[], object], thumbnail: str | None = None) -> None:
    """Offer `load()` as a button of the module Sample Data, as soon as that module is there."""

    def register() -> None:
        if hasattr(slicer.modules, "sampledata"):
            import SampleData

            # The lists must be given though nothing is downloaded: Slicer takes their lengths.
            SampleData.SampleDataLogic.registerCustomSampleDataSource(
                category=_TITLE,
                sampleName=name,
                uris=[],
                fileNames=[],
                thumbnailFileName=thumbnail,
                customDownloader=lambda _source: load(),
            )

    if hasattr(slicer.modules, "sampledata"):
        register()
    else:
        slicer.app.connect("startupCompleted()", register)
