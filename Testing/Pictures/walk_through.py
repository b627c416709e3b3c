"""Click through the sample under the tests' host, and write the pictures of docs/walk-through.md: `make pictures`."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import slicer
from PIL import Image

from FreehandReconLib.simulate import sample_phantom
from FreehandReconScene.sequences import nodesOfClass
from Scene.region_scenes import click_around, shown
from SlicerHost import host
from SlicerHost.fixtures import empty_scene

from .offscreen import SIZE, Views, plot

_GAP = 4
_CAMERA = {"focus_mm": (0, 0, 30), "offset_mm": (115, -190, -75), "up": (0, 0, -1)}


class WalkThrough:
    def __init__(self, views, widget, logic, folder, scratch):
        self.views, self.logic, self.folder, self.scratch = views, logic, folder, scratch
        self.scene, self.ui = views.scene, slicer.util.childWidgetVariables(widget.parent)

    def load(self):
        self._run(self.ui.loadSampleButton)
        self.images = self.ui.sequenceSelector.currentNode()
        self.logic.showFrame(self.images, 55)
        self.scene.GetSingletonNode("Red", "vtkMRMLSliceNode").SetSliceVisible(True)
        self._save("sweep", [self.ui.sweepSection], [self.views.slice("Red"), self._three_d()])
        host.click(self.ui.showOutlinesCheckBox)

    def reconstruct(self):
        self._run(self.ui.reconstructButton)
        self._save("volume", [self.ui.reconstructSection, self.ui.statusSection], self._four_up())

    def delineate(self):
        ui = self.ui
        host.expand(ui.regionSection)
        cuts = _cuts_of_the_cyst(self.logic.sweepOf(self.images))
        items = list(cuts)
        for item in [items[round(share * (len(items) - 1))] for share in (0, 1, 0.25, 0.75, 0.5)]:
            host.enter(ui.regionFrameSlider, item)
            host.click(ui.outlineFrameButton)
            placed = self.scene.GetNodeByID("vtkMRMLSelectionNodeSingleton").GetActivePlaceNodeID()
            click_around(self.scene.GetNodeByID(placed), shown(self.images), *cuts[item])
        self._run(ui.fitPriorButton)
        for node in nodesOfClass(self.scene, "vtkMRMLSliceNode"):
            node.SetSliceVisible(False)
        self._save("region", [ui.regionSection], [self.views.slice("Red"), self._three_d(zoom=3)])

    def show_boxes(self):
        ui = self.ui
        host.expand(ui.gridSection)
        host.click(ui.showBoxesBox)
        host.click(ui.box80Button)
        host.click(ui.showResultButton)
        for node in nodesOfClass(self.scene, "vtkMRMLSliceNode"):
            width, height, depth = node.GetFieldOfView()
            node.SetFieldOfView(1.2 * width, 1.2 * height, depth)
        host.wait_until(lambda: "estimating" not in ui.gridMemoryLabel.text)
        self._save("boxes", [ui.gridSection], self._four_up())
        host.click(ui.showBoxesBox)

    def compare_grids(self):
        self._run(self.ui.compareGridsButton)
        chart = self.scene.GetFirstNodeByName(f"{self.images.GetName()} grids plot")
        self._save("grids", [self.ui.statusSection], [plot(chart)])

    def compare_methods(self):
        ui = self.ui
        for node in nodesOfClass(self.scene, "vtkMRMLMarkupsNode"):
            node.SetDisplayVisibility(False)
        host.expand(ui.compareSection)
        for name, control in vars(ui).items():
            if name.startswith("compare_"):
                host.enter(control, name in ("compare_pnn", "compare_vnn", "compare_between", "compare_dw"))
        host.enter(ui.sideBySideCount, 2)
        self._run(ui.compareMethodsButton)
        self._run(ui.sideBySideButton)
        views = [plot(self.logic.lastComparison().chartNode), *map(self.views.slice, ("Compare1", "Compare2"))]
        self._save("methods", [ui.compareSection, ui.statusSection], views)

    def _run(self, button):
        host.click(button)
        host.finish(self.ui)
        assert not self.ui.problemLabel.text, self.ui.problemLabel.text

    def _three_d(self, zoom=1):
        return self.views.three_d(**_CAMERA | {"offset_mm": np.divide(_CAMERA["offset_mm"], zoom)})

    def _four_up(self):
        for node in nodesOfClass(self.scene, "vtkMRMLSliceNode"):
            node.SetSliceVisible(node.GetLayoutName() == "Green")
        red, green, yellow = map(self.views.slice, ("Red", "Green", "Yellow"))
        return [red, self._three_d(), green, yellow]

    def _save(self, name, sections, views):
        """The sections one above the other on the left, and the views two to a row on the right."""
        placed, top = [], 0
        for section in sections:
            host.settle()
            host.screenshot(section, self.scratch / "section.png")
            placed.append((Image.open(self.scratch / "section.png").convert("RGB"), 0, top))
            top += placed[-1][0].height + _GAP
        left = x = max(picture.width for picture, _, _ in placed) + _GAP
        top = 0
        for view in views:
            placed.append((view, x, top))
            x += view.width + _GAP
            if x - left >= 2 * SIZE[0]:
                x, top = left, top + view.height + _GAP
        corners = np.array([(x + picture.width, y + picture.height) for picture, x, y in placed])
        sheet = Image.new("RGB", tuple(corners.max(axis=0).tolist()), "white")
        for picture, x, y in placed:
            sheet.paste(picture, (x, y))
        path = self.folder / f"walk-through-{name}.png"
        _with_palette(sheet).save(path, optimize=True)
        print(f"{path}: {path.stat().st_size // 1000} kB", flush=True)


def _with_palette(picture):
    """The greys get entries of their own, or they would crowd out the thin coloured lines or take on their tint."""
    pixels = np.asarray(picture)
    is_coloured, indices = np.ptp(pixels, axis=-1) > 0, (pixels[..., 0] // 4).copy()
    colours = Image.fromarray(pixels[is_coloured][None]).quantize(192, Image.Quantize.MAXCOVERAGE, kmeans=1)
    indices[is_coloured] = 64 + np.asarray(colours)[0]
    result = Image.fromarray(indices)
    result.putpalette(np.linspace(0, 255, 64).round().astype(int).repeat(3).tolist() + colours.getpalette())
    return result


def _cuts_of_the_cyst(sweep):
    """The column, row and radius in pixels of the circle in which each frame cuts the phantom's cyst."""
    rows, columns = np.indices(sweep.frame_shape)
    cyst, cuts = sample_phantom().structure("cyst").shape, {}
    pixels = np.stack([columns, rows, 0 * rows, 0 * rows + 1], axis=-1).reshape(-1, 4)
    for item, image_to_world in enumerate(sweep.image_to_world):
        inside = pixels[cyst.distance_mm(pixels @ image_to_world[:3].T) < 0]
        if len(inside) > 100:
            cuts[item] = (*inside[:, :2].mean(axis=0), np.sqrt(len(inside) / np.pi))
    return cuts


def main(folder):
    with tempfile.TemporaryDirectory() as scratch, empty_scene(Path(scratch)) as scene, host.running(scene):
        import FreehandRecon

        views = Views(scene)
        with host.views(scene), host.opened(FreehandRecon.FreehandReconWidget) as widget:
            for logic in slicer.app.layoutManager().mrmlSliceLogics():
                logic.ResizeSliceNode(*SIZE)
            walk = WalkThrough(views, widget, FreehandRecon.FreehandReconLogic(), Path(folder), Path(scratch))
            walk.load()
            walk.reconstruct()
            walk.delineate()
            walk.show_boxes()
            walk.compare_grids()
            walk.compare_methods()


if __name__ == "__main__":
    main(*sys.argv[1:])
