"""Barry's figures of image quality, as a table."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from slicer import vtkMRMLScalarVolumeNode, vtkMRMLTableNode

from FreehandReconLib import ParameterError
from FreehandReconLib.measure import Quality, image_quality

from .inputs import Sequences, itemsOf, sweepOf
from .owned import ownedNode
from .reconstruction import checkedSequences
from .tables import updateTableNode
from .volumes import volumeOf

_TABLE_ROLE = "FreehandReconQuality"


@dataclass(frozen=True)
class JudgedQuality:
    """The figures, their table, and sentences for the user."""

    quality: Quality
    tableNode: vtkMRMLTableNode
    notes: tuple[str, ...]


class QualityJudging:
    """`imageQuality` in three steps: creating it reads the scene, `compute` touches no node, and `store` writes."""

    def __init__(
        self,
        sequenceNode: Sequences,
        volumeNode: vtkMRMLScalarVolumeNode | None = None,
        item: int | None = None,
        **options: Any,
    ) -> None:
        nodes = checkedSequences(sequenceNode)
        self._node, self._sweep, self._items = nodes[0], sweepOf(nodes), itemsOf(nodes)
        if item is not None:
            if (self._node, item) not in self._items:
                raise ParameterError(
                    f'Frame {item!r} of "{self._node.GetName()}" is not among the frames in use. Choose another.'
                )
            options["key_frame"] = self._items.index((self._node, item))
        self._volume, self._options = None if volumeNode is None else volumeOf(volumeNode), options

    def compute(self, progress: Callable[[float], None] | None = None) -> Quality:
        return image_quality(self._sweep, self._volume, **{"progress": progress, **self._options})

    def store(self, quality: Quality) -> JudgedQuality:
        tableNode = ownedNode(self._node, _TABLE_ROLE, "vtkMRMLTableNode", f"Quality of {self._node.GetName()}")
        updateTableNode(tableNode, quality.table())
        node, item = self._items[quality.key_frame]
        summary = (
            f"The coherence number is {quality.frame.coherence_number:.3g} in frame {item} of {node.GetName()}, "
            f"and {quality.plane.coherence_number:.3g} in the same plane of the reconstruction."
        )
        return JudgedQuality(quality, tableNode, (summary, *quality.notes))


def imageQuality(
    sequenceNode: Sequences, volumeNode: vtkMRMLScalarVolumeNode | None = None, item: int | None = None, **options: Any
) -> JudgedQuality:
    """Compare frame `item` (default: the middle one) with that plane of a volume, or of a reconstruction by dw.

    `options` are `level`, `window` and `radius_mm`, as in the library's `image_quality`.
    """
    judging = QualityJudging(sequenceNode, volumeNode, item, **options)
    return judging.store(judging.compute())
