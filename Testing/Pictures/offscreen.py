"""A scene's views as pictures. Slicer's own logic and displayable managers draw the slices and 3-D, with no window."""

import numpy as np
import slicer
import vtk
from PIL import Image
from vtk.util.numpy_support import vtk_to_numpy

SIZE = (360, 300)
_IN_SLICES = ("vtkMRMLMarkupsDisplayableManager",)
_IN_THREE_D = (*_IN_SLICES, *(f"vtkMRML{kind}DisplayableManager" for kind in ("Camera", "View", "Model")))


class Views:
    def __init__(self, scene):
        self.scene, self._kept, self._windows = scene, [], {}
        self._application = slicer.vtkSlicerApplicationLogic()
        self._application.SetMRMLScene(scene)
        for name, kind in (("Colors", slicer.vtkSlicerColorLogic), ("Markups", slicer.vtkSlicerMarkupsLogic)):
            logic = kind()
            logic.SetMRMLApplicationLogic(self._application)
            logic.SetMRMLScene(scene)
            self._application.SetModuleLogic(name, logic)
            self._kept.append(logic)

    def slice(self, name):
        logics = slicer.app.layoutManager().mrmlSliceLogics()
        logic = next(each for each in logics if each.GetSliceNode().GetLayoutName() == name)
        logic.ResizeSliceNode(*SIZE)
        window = self._window(slicer.vtkMRMLSliceViewDisplayableManagerFactory, logic.GetSliceNode(), _IN_SLICES)
        mapper, actor = vtk.vtkImageMapper(), vtk.vtkActor2D()
        mapper.SetColorWindow(255)
        mapper.SetColorLevel(127.5)
        mapper.SetInputConnection(logic.GetImageDataConnection())
        actor.SetMapper(mapper)
        actor.GetProperty().SetDisplayLocationToBackground()
        renderer = window.GetRenderers().GetFirstRenderer()
        renderer.AddViewProp(actor)
        picture = _grab(window)
        renderer.RemoveViewProp(actor)
        return picture

    def three_d(self, focus_mm, offset_mm, up):
        node = self.scene.GetFirstNodeByClass("vtkMRMLViewNode")
        node.SetBoxVisible(False)
        node.SetAxisLabelsVisible(False)
        window = self._window(slicer.vtkMRMLThreeDViewDisplayableManagerFactory, node, _IN_THREE_D)
        renderer = window.GetRenderers().GetFirstRenderer()
        camera = renderer.GetActiveCamera()
        camera.SetFocalPoint(*focus_mm)
        camera.SetPosition(*np.add(focus_mm, offset_mm))
        camera.SetViewUp(*up)
        renderer.ResetCameraClippingRange()
        return _grab(window)

    def _window(self, factory_class, node, managers):
        if node not in self._windows:
            renderer, interactor = vtk.vtkRenderer(), vtk.vtkGenericRenderWindowInteractor()
            self._windows[node] = _window_of(renderer, SIZE)
            interactor.SetRenderWindow(self._windows[node])
            factory = factory_class.GetInstance()
            factory.SetMRMLApplicationLogic(self._application)
            for name in managers:
                if not factory.IsDisplayableManagerRegistered(name):
                    factory.RegisterDisplayableManager(name)
            group = factory.InstantiateDisplayableManagers(renderer)
            group.SetMRMLDisplayableNode(node)
            self._kept += [group, interactor]
        return self._windows[node]


def plot(chart_node):
    """Slicer's plot view is a widget of the application, so a plain VTK chart shows the node's series."""
    chart, actor, renderer = vtk.vtkChartXY(), vtk.vtkContextActor(), vtk.vtkRenderer()
    for n in range(chart_node.GetNumberOfPlotSeriesNodes()):
        series = chart_node.GetNthPlotSeriesNode(n)
        line = chart.AddPlot(chart.LINE)
        line.SetInputData(series.GetTableNode().GetTable(), series.GetXColumnName(), series.GetYColumnName())
        line.SetColorF(*series.GetColor())
        line.SetLabel(series.GetName())
    chart.SetTitle(chart_node.GetTitle())
    chart.GetAxis(vtk.vtkAxis.BOTTOM).SetTitle(chart_node.GetXAxisTitle())
    chart.GetAxis(vtk.vtkAxis.LEFT).SetTitle(chart_node.GetYAxisTitle())
    chart.SetShowLegend(True)
    chart.GetLegend().SetInline(False)
    actor.GetScene().AddItem(chart)
    renderer.SetBackground(1, 1, 1)
    renderer.AddActor(actor)
    return _grab(_window_of(renderer, (2 * SIZE[0], SIZE[1])))


def _window_of(renderer, size):
    window = vtk.vtkRenderWindow()
    window.SetOffScreenRendering(True)
    window.SetSize(*size)
    window.SetMultiSamples(0)
    window.AddRenderer(renderer)
    return window


def _grab(window):
    window.Render()
    window.Render()  # Labels are placed by what the last pass drew.
    grabber = vtk.vtkWindowToImageFilter()
    grabber.SetInput(window)
    grabber.ReadFrontBufferOff()
    grabber.Update()
    pixels = vtk_to_numpy(grabber.GetOutput().GetPointData().GetScalars())
    return Image.fromarray(pixels.reshape(*window.GetSize()[::-1], 3)[::-1].copy())
