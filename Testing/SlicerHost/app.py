"""Stands in for `slicer.app`, `slicer.modules` and the dialogs. Where slicer-core has the real logic, it is used."""

import functools
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType, SimpleNamespace

import slicer
import vtk


@dataclass
class Desktop:
    """What the user will answer, and what the application was asked to do. The fixture `application` gives it."""

    file: str | Path = ""
    confirms: bool = True
    pip_error: Exception | None = None
    questions: list = field(default_factory=list)
    pip_calls: list = field(default_factory=list)
    samples: dict = field(default_factory=dict)
    """Sample Data's buttons by name. Call one to click it."""
    module: str = ""
    browser: object = None
    segmentation: object = None
    segment_id: str = ""
    source_volume: object = None
    three_d_resets: int = 0


class Application:
    """`slicer.app`. It has a layout manager only under the fixture `views`."""

    def __init__(self, desktop):
        self._desktop, self._layout_manager, self._at_startup = desktop, None, []

    def layoutManager(self):
        return self._layout_manager

    def connect(self, signal, slot):
        assert signal == "startupCompleted()"
        self._at_startup.append(slot)


class LayoutManager:
    """Slicer's own layout logic makes the view nodes, and each slice view gets Slicer's own slice logic."""

    threeDViewCount = 1

    def __init__(self, scene, desktop):
        self._scene, self._desktop, self._slices = scene, desktop, {}
        self._application = slicer.vtkMRMLApplicationLogic()
        self._application.SetMRMLScene(scene)
        slicer.vtkMRMLSliceNode.AddDefaultSliceOrientationPresets(scene)
        self._logic = slicer.vtkMRMLLayoutLogic()
        self._logic.SetMRMLScene(scene)
        self._node = self._logic.GetLayoutNode()
        self._tag = self._node.AddObserver(vtk.vtkCommand.ModifiedEvent, self._add_slices, -10.0)
        self._node.SetViewArrangement(self._node.SlicerLayoutFourUpView)
        camera = slicer.vtkMRMLCameraNode()
        camera.SetLayoutName("1")
        scene.AddNode(camera)

    def mrmlSliceLogics(self):
        logics = vtk.vtkCollection()
        for logic in self._slices.values():
            logics.AddItem(logic)
        return logics

    def threeDWidget(self, _index):
        def resetCamera(_rotation, _translation, _distance):
            self._desktop.three_d_resets += 1

        view = SimpleNamespace(resetFocalPoint=lambda: None, resetCamera=resetCamera)
        return SimpleNamespace(threeDView=lambda: view)

    def _add_slices(self, *_):
        for node in list(self._logic.GetViewNodes()):
            if node.IsA("vtkMRMLSliceNode") and node.GetLayoutName() not in self._slices:
                logic = self._slices[node.GetLayoutName()] = slicer.vtkMRMLSliceLogic()
                logic.SetMRMLApplicationLogic(self._application)
                logic.SetMRMLScene(self._scene)
                logic.SetSliceNode(node)
                logic.ResizeSliceNode(300, 200)

    def _close(self):
        self._node.RemoveObserver(self._tag)
        for logic in (*self._slices.values(), self._logic, self._application):
            logic.SetMRMLScene(None)


def modules(scene, desktop):
    """`slicer.modules`."""

    @functools.cache
    def renderingLogic():
        logic = slicer.vtkSlicerVolumeRenderingLogic()
        logic.SetMRMLScene(scene)
        logic.SetDefaultRenderingMethod("vtkMRMLGPURayCastVolumeRenderingDisplayNode")
        for name in ("US-Fetal", "MR-Default"):  # The logic crashes without the application's presets.
            preset = slicer.vtkMRMLVolumePropertyNode()
            preset.SetName(name)
            logic.AddPreset(preset)
        return logic

    def setSourceVolumeNode(node):
        assert desktop.segmentation is not None, "Slicer's editor takes no volume before it has a segmentation"
        desktop.source_volume = node

    editor = SimpleNamespace(
        setSegmentationNode=functools.partial(setattr, desktop, "segmentation"),
        setSourceVolumeNode=setSourceVolumeNode,
        setCurrentSegmentID=functools.partial(setattr, desktop, "segment_id"),
    )
    editorWidget = SimpleNamespace(self=lambda: SimpleNamespace(editor=editor))
    return SimpleNamespace(
        sampledata=SimpleNamespace(),
        segmenteditor=SimpleNamespace(widgetRepresentation=lambda: editorWidget),
        sequences=SimpleNamespace(showSequenceBrowser=functools.partial(setattr, desktop, "browser")),
        volumerendering=SimpleNamespace(logic=renderingLogic),
    )


def utilities(desktop, window):
    """The functions of `slicer.util` that need a main window, a user or the network."""

    def confirmOkCancelDisplay(text, windowTitle=None, parent=None, **kwargs):
        desktop.questions.append(text)
        return desktop.confirms

    def pip_install(requirements):
        desktop.pip_calls.append(requirements)
        if desktop.pip_error is not None:
            raise desktop.pip_error

    return {
        "confirmOkCancelDisplay": confirmOkCancelDisplay,
        "mainWindow": lambda: window,
        "pip_install": pip_install,
        "selectModule": functools.partial(setattr, desktop, "module"),
    }


class QFileDialog:
    @staticmethod
    def getOpenFileName(_parent, title, _folder, _filters):
        """PythonQt returns the path alone."""
        slicer.app._desktop.questions.append(title)
        return str(slicer.app._desktop.file)

    getSaveFileName = getOpenFileName

    @staticmethod
    def getExistingDirectory(parent, title, folder):
        return QFileDialog.getOpenFileName(parent, title, folder, "")


def sample_data_module():
    def register(*, category, sampleName, thumbnailFileName, customDownloader, uris=None, fileNames=None):
        assert len(uris) == len(fileNames)
        assert thumbnailFileName is None or Path(thumbnailFileName).is_file()
        slicer.app._desktop.samples[sampleName] = lambda: customDownloader(SimpleNamespace(sampleName=sampleName))

    module = ModuleType("SampleData")
    module.SampleDataLogic = SimpleNamespace(registerCustomSampleDataSource=register)
    return module
