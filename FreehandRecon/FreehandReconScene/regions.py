"""The region of interest that curves and segments delineate, in the forms that the library takes."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import cached_property, reduce
from typing import TypeAlias

import numpy as np
from slicer import vtkMRMLNode, vtkMRMLSequenceNode
from vtk.util.numpy_support import vtk_to_numpy

from FreehandReconLib import Grid, GridError
from FreehandReconLib.arrays import BoolArray, FloatArray, transform_points
from FreehandReconLib.grid import Roi, RoiPrior, fit_prior
from FreehandReconLib.grid.labels import Labels, convex_hull, filled_outline, is_flat, union
from FreehandReconLib.sweep import Mask
from FreehandReconLib.sweep.poses import normals, pixels_to_world, with_unit_normals

from .delineations import CURVE_CLASS, checkDelineation, delineationsOf, frameLinkOf
from .frames import readGeometry
from .inputs import Sequences, asSequences, itemsOf, sweepOf
from .links import Track, trackOf
from .segments import readSegment, segmentIds
from .sequences import browserOf, dataNodes, indexValues, sequenceOfProxy
from .settings import Settings
from .tracking import parentLinks

Delineations: TypeAlias = vtkMRMLNode | Sequence[vtkMRMLNode] | None

_IN_PLANE_MM = 0.05


class Region:
    """All that `delineations` enclose. Creating it reads the scene; its methods touch no node.

    `delineations` are closed curves and segmentations, by default those that belong to the sequences' frames.
    `segment` is the name or ID of the only segment to take from each segmentation.

    Attributes
    ----------
    frames
        (rows, columns) flags, by the number of the frame in `sweep`.
    notes
        Sentences for the user about what was left out.
    """

    def __init__(self, sequenceNodes: Sequences, delineations: Delineations = None, segment: str | None = None) -> None:
        self.sweep, self._segment = sweepOf(sequenceNodes), segment or None
        self.sequenceNodes = asSequences(sequenceNodes)
        self._numbers = {(node.GetID(), item): n for n, (node, item) in enumerate(itemsOf(sequenceNodes))}
        self.frames: dict[int, BoolArray] = {}
        self._curvesMm: list[FloatArray] = []
        self._solids: list[Labels] = []
        self.notes: list[str] = []
        if delineations is None:
            delineations = [node for sequenceNode in self.sequenceNodes for node in delineationsOf(sequenceNode)]
        nodes: Sequence[vtkMRMLNode] = delineations if isinstance(delineations, Sequence) else [delineations]
        for node in dict.fromkeys(nodes):
            checkDelineation(node)
            if reason := self._read(node):
                self.notes.append(f'"{node.GetName()}" was left out: {reason}.')
        if not (self.frames or self._curvesMm or self._solids):
            causes = " ".join(self.notes) or "No delineation is chosen, or it was deleted."
            raise GridError(f"There is no region. {causes} Outline or paint it on a few frames, or on the volume.")

    @property
    def description(self) -> str:
        counts = {"frame": len(self.frames), "closed curve": len(self._curvesMm), "segment": len(self._solids)}
        return " and ".join(f"{count} {name}{'s' * (count > 1)}" for name, count in counts.items() if count)

    @property
    def hasOutlines(self) -> bool:
        return bool(self.frames or self._curvesMm)

    @cached_property
    def roi(self) -> Roi:
        """The region in 3-D: the segments, and the convex hull of what was delineated in planes."""
        parts, outlinesMm = list(self._solids), list(self._curvesMm)
        for n, flags in self.frames.items():
            outlinesMm.append(pixels_to_world(self.sweep.image_to_world[[n]], Mask(flags).outline)[0])
        if outlinesMm:
            if is_flat(pointsMm := np.vstack(outlinesMm)):
                raise GridError(
                    "The region is outlined in one plane only, which has no volume. Outline it where it begins and "
                    f"where it ends, or {'leave that outline out' if parts else 'paint it on the volume'}."
                )
            parts.append(convex_hull(pointsMm))
        labels = union(parts)
        return Roi(labels.array, labels.grid)

    def fitPrior(self) -> RoiPrior:
        """To the delineated pixels themselves if all lie on frames, and otherwise to the frames' cuts through `roi`."""
        return fit_prior(self.sweep, self.roi if self._solids or self._curvesMm else self.frames)

    def _read(self, node: vtkMRMLNode) -> str:
        """Take the node in, or tell why not."""
        if (link := frameLinkOf(node)) is not None:
            if link.sequenceNode is None or link.item is None:
                return "its frame was deleted"
            if link.sequenceNode not in self.sequenceNodes:
                return "it belongs to another sweep"
            if (n := self._numbers.get((link.sequenceNode.GetID(), link.item))) is None:
                return f"frame {link.item} was dropped from the sweep"
            if self._addFrame(n, self._pixelsOf(node, link.imageToNode)):
                return ""
        elif (recorded := sequenceOfProxy(node)) is not None:
            if sum(self._addFrame(n, self._pixelsOf(each, pose)) for n, each, pose in self._itemsOf(recorded)):
                return ""
            return "it is a sequence with nothing on any frame of the sweep"
        elif node.IsA(CURVE_CLASS):
            if (pointsMm := _curvePoints(node, inWorld=True)) is not None:
                self._addCurve(pointsMm)
                return ""
        elif solids := self._segmentsOf(node, inWorld=True):
            self._solids += solids
            return ""
        return self._whyEmpty(node)

    def _whyEmpty(self, node: vtkMRMLNode) -> str:
        if node.IsA(CURVE_CLASS):
            isEmpty, reason = _curvePoints(node, inWorld=False) is None, "it has fewer than three points"
        elif self._segment and not segmentIds(node, self._segment):
            return f'it has no segment "{self._segment}"'
        else:
            isEmpty, reason = not self._segmentsOf(node, inWorld=False), "nothing is painted in it"
        return reason if isEmpty else "it lies outside its frame's ultrasound image"

    def _segmentsOf(self, node: vtkMRMLNode, inWorld: bool) -> list[Labels]:
        found = (readSegment(node, each, inWorld) for each in segmentIds(node, self._segment))
        return [each for each in found if each is not None]

    def _pixelsOf(self, node: vtkMRMLNode, imageToNode: FloatArray) -> BoolArray:
        shape = self.sweep.frame_shape
        if not node.IsA(CURVE_CLASS):
            cuts = [each.on(Grid((1, *shape), imageToNode))[0] for each in self._segmentsOf(node, inWorld=False)]
            return np.logical_or.reduce([np.zeros(shape, bool), *cuts])
        if (points := _curvePoints(node, inWorld=False)) is None:
            return np.zeros(shape, bool)
        return filled_outline(transform_points(np.linalg.inv(imageToNode), points)[:, :2], shape)

    def _addFrame(self, n: int, flags: BoolArray) -> bool:
        if isDrawn := bool((flags := flags & self.sweep.mask_of(n).pixels).any()):
            self.frames[n] = flags | self.frames.get(n, False)
        return isDrawn

    def _addCurve(self, pointsMm: FloatArray) -> None:
        """One that lies in a frame delineates that frame."""
        poses = self.sweep.image_to_world
        normal = normals(poses)
        farthestMm = np.abs(pointsMm @ normal.T - (normal * poses[:, :3, 3]).sum(axis=1)).max(axis=0)
        if farthestMm[n := int(farthestMm.argmin())] < _IN_PLANE_MM:
            outline = transform_points(np.linalg.inv(with_unit_normals(poses[[n]])[0]), pointsMm)[:, :2]
            if self._addFrame(n, filled_outline(outline, self.sweep.frame_shape)):
                return
        self._curvesMm.append(pointsMm)

    def _itemsOf(self, recorded: vtkMRMLSequenceNode) -> Iterator[tuple[int, vtkMRMLNode, FloatArray]]:
        """Of delineations played with the images: each one's frame, itself, and where the pixels lay in it."""
        for images in self.sequenceNodes:
            if browserOf(images) is not browserOf(recorded):
                continue
            own, still = readGeometry(images), np.tile(np.eye(4), (images.GetNumberOfDataNodes(), 1, 1))
            imageToWorld, nodeToWorld = (
                reduce(Track.then, (trackOf(link, images) for link in parentLinks(each)), Track(start))
                for each, start in ((images, own), (recorded, still))
            )
            imageToNode = imageToWorld.then(nodeToWorld.inverse()).matrices
            for index, node in zip(indexValues(recorded), dataNodes(recorded), strict=True):
                item = images.GetItemNumberFromIndexValue(index)
                n = self._numbers.get((images.GetID(), item))
                if n is not None and np.isfinite(imageToNode[item]).all():
                    yield n, node, with_unit_normals(imageToNode[[item]])[0]


def fitPrior(
    sequenceNodes: Sequences, delineations: Delineations = None, segment: str | None = None, *, apply: bool = True
) -> RoiPrior:
    """The ROI prior of a region, given as to `Region`. With `apply`, the panel's grid is weighted by it."""
    region = Region(sequenceNodes, delineations, segment)
    prior = region.fitPrior()
    if apply:
        usePrior(Settings(region.sequenceNodes[0].GetScene()), prior)
    return prior


def usePrior(settings: Settings, prior: RoiPrior) -> None:
    settings.setValue("prior", asdict(prior))
    settings.setValue("usePrior", True)


def roiOf(sequenceNodes: Sequences, delineations: Delineations = None, segment: str | None = None) -> Roi:
    """The library's `Roi` of closed curves and segments. The arguments are those of `Region`."""
    return Region(sequenceNodes, delineations, segment).roi


def _curvePoints(node: vtkMRMLNode, inWorld: bool) -> FloatArray | None:
    if node.GetNumberOfDefinedControlPoints() < 3:
        return None
    return vtk_to_numpy((node.GetCurvePointsWorld() if inWorld else node.GetCurvePoints()).GetData()).astype(float)
