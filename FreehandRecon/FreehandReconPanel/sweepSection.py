"""The choice of the recording."""

from FreehandReconScene import imageSequences
from FreehandReconScene.sequences import nodesOfClass

from .section import Section


class SweepSection(Section):
    form = "Sweep"

    def setup(self) -> None:
        self.connectNodeSelector(self.ui.sequenceSelector, "sequence")

    def refresh(self) -> None:
        images = imageSequences(self.scene)
        if images and self.settings.node("sequence") is None:
            self.settings.setNode("sequence", images[0])
        others = [node.GetID() for node in nodesOfClass(self.scene, "vtkMRMLSequenceNode") if node not in images]
        model = self.ui.sequenceSelector.sortFilterProxyModel()
        if list(model.hiddenNodeIDs) != others:
            model.hiddenNodeIDs = others
        self.ui.sequenceSelector.setCurrentNode(self.settings.node("sequence"))
