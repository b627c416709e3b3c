"""Two segments' volumes, Dice's coefficient and surface distances, as a table."""

from collections.abc import Callable
from dataclasses import dataclass

from slicer import vtkMRMLSegmentationNode, vtkMRMLTableNode

from FreehandReconLib import GridError
from FreehandReconLib.evaluation.overlap import Overlap, compare_regions

from .delineations import frameLinkOf
from .segments import SEGMENTATION_CLASS, labelsOfSegment, oneSegmentId, segmentName
from .sequences import isNode, nodesOfClass
from .tables import updateTableNode

_PAIR = "FreehandRecon.ComparedSegments"
_ROLES = ("FreehandReconFirst", "FreehandReconSecond")


@dataclass(frozen=True)
class ComparedSegments:
    """The figures, their table, and sentences for the user."""

    overlap: Overlap
    tableNode: vtkMRMLTableNode
    notes: tuple[str, ...]


class SegmentComparing:
    """`compareSegments` in three steps: creating it reads the scene, `compute` touches no node, and `store` writes."""

    def __init__(
        self,
        first: vtkMRMLSegmentationNode,
        firstSegment: str | None,
        second: vtkMRMLSegmentationNode,
        secondSegment: str | None = None,
    ) -> None:
        for which, node in (("first", first), ("second", second)):
            if not isNode(node, SEGMENTATION_CLASS) or node.GetScene() is None:
                raise GridError(f"The {which} segmentation is not chosen, or was deleted. Choose a segmentation.")
        chosen = [(first, oneSegmentId(first, firstSegment)), (second, oneSegmentId(second, secondSegment))]
        if chosen[0] == chosen[1]:
            raise GridError("The first and the second segment are the same one. Choose two different segments.")
        self._scene, self._nodes = first.GetScene(), [first, second]
        self._pair = " ".join(segmentId for _, segmentId in chosen)
        self._names = [f"{node.GetName()}: {segmentName(node, segmentId)}" for node, segmentId in chosen]
        self._labels = [labelsOfSegment(*each) for each in chosen]
        self._isOnFrame = any(frameLinkOf(node) is not None for node in self._nodes)

    def compute(self, progress: Callable[[float], None] | None = None) -> Overlap:
        return compare_regions(*self._labels, progress=progress)

    def store(self, overlap: Overlap) -> ComparedSegments:
        """Each pair of segments has one table."""
        if any(node.GetScene() is None for node in self._nodes):
            raise GridError("A segmentation was deleted while it was compared. Nothing was changed.")
        tableNode = next(filter(self._isOfPair, nodesOfClass(self._scene, "vtkMRMLTableNode")), None)
        if tableNode is None:
            name = self._scene.GenerateUniqueName(" vs ".join(self._names))
            tableNode = self._scene.AddNewNodeByClass("vtkMRMLTableNode", name)
            tableNode.SetAttribute(_PAIR, self._pair)
            for role, node in zip(_ROLES, self._nodes, strict=True):
                tableNode.SetNodeReferenceID(role, node.GetID())
        summary = overlap.summary()
        values = [float(f"{value:.5g}") for value in summary.column("Value")]
        updateTableNode(tableNode, {"Measure": summary.column("Measure"), "Value": values})
        notes = [
            f"{self._names[0]} is {overlap.first_ml:.3g} mL, and {self._names[1]} is {overlap.second_ml:.3g} mL.",
            f"Dice is {overlap.dice:.3f}. The surfaces are {overlap.mean_distance_mm:.2f} mm apart on average, "
            f"{overlap.distance_95_mm:.2f} mm at the 95th percentile, and {overlap.hausdorff_mm:.2f} mm at most.",
        ]
        if not overlap.common_ml:
            notes.append("The segments do not overlap. Check that they show the same region, in the same place.")
        if self._isOnFrame:
            notes.append("A painting on a frame is one pixel thick, so its volume and distances say little in 3-D.")
        return ComparedSegments(overlap, tableNode, tuple(notes))

    def _isOfPair(self, tableNode: vtkMRMLTableNode) -> bool:
        compared = [tableNode.GetNodeReference(role) for role in _ROLES]
        return tableNode.GetAttribute(_PAIR) == self._pair and compared == self._nodes


def compareSegments(
    first: vtkMRMLSegmentationNode,
    firstSegment: str | None,
    second: vtkMRMLSegmentationNode,
    secondSegment: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> ComparedSegments:
    """Compare two segments of one or two segmentations. Each is given by its name or ID, or None for the only one."""
    comparing = SegmentComparing(first, firstSegment, second, secondSegment)
    return comparing.store(comparing.compute(progress))
