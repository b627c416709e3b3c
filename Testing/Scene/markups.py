"""Slicer's markups logic, without which markups are not saved with the scene."""

import pytest
import slicer


@pytest.fixture
def markups(scene):
    scene.AddNode(slicer.vtkMRMLSelectionNode())
    logic = slicer.vtkSlicerMarkupsLogic()
    logic.SetMRMLScene(scene)
    yield
    logic.SetMRMLScene(None)
