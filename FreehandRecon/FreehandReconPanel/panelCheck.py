"""The part of the self-test that only the application can give: the panel on Slicer's real widgets."""

import qt
from slicer import vtkMRMLScene

from FreehandReconScene.selfTest import checkSample, privateScene, require

from .panel import Panel


def checkSampleAndPanel(like: vtkMRMLScene) -> None:
    """Check the sample in a private scene, then let every section of a hidden panel show that scene."""
    with privateScene(like) as scene:
        checkSample(scene)
        window = qt.QWidget()
        panel = Panel(scene, qt.QVBoxLayout(window))
        try:
            require(not panel.problem, f"The panel reports: {panel.problem}")
            require(panel.sections["Reconstruct"].ui.reconstructButton.enabled, "The panel did not take the sample.")
        finally:
            panel.cleanup()
            window.deleteLater()
