"""From a sequence and its trace to a sequence of volumes that plays through the cycle."""

from typing import Any

import slicer
from slicer import vtkMRMLSequenceNode

import FreehandReconLib as fr
from FreehandReconLib.methods import DEFAULT_METHOD, find_method
from FreehandReconLib.phases import VolumeSequence, reconstruct_phases

from .gating import cyclesOf, gatesLifted
from .inputs import Sequences
from .owned import ownedNode, removeOwnedNode
from .reconstruction import Progress, checkedSequences, readImages, takeGridOptions, takeSweep
from .support import supportOf
from .volumes import addSupport, setWindow, updateVolumeNode, windowOf

_PHASES_ROLE, _BROWSER_ROLE = "FreehandReconPhases", "FreehandReconPhaseBrowser"


class Phases:
    """`reconstructPhases` in three steps: creating it reads the scene, `compute` touches no node, `store` writes."""

    def __init__(self, sequenceNode: Sequences, phases: int = 8, **options: Any) -> None:
        nodes = checkedSequences(sequenceNode)
        self._images, self._scene, self._count = nodes[0], nodes[0].GetScene(), phases
        self._cycles = [cyclesOf(node) for node in nodes]
        with gatesLifted(nodes):
            self._sweeps = [takeSweep([node], dict(options)) for node in nodes[:-1]] + [takeSweep(nodes[-1:], options)]
        self._gridOptions, self._grid = takeGridOptions(options), options.pop("grid", None)
        self._options = readImages(options)

    def compute(self, progress: Progress | None = None) -> VolumeSequence:
        method = find_method(self._options.get("method") or DEFAULT_METHOD)
        grid = self._grid or method.fit_grid(fr.join_sweeps(self._sweeps), **self._gridOptions)
        return reconstruct_phases(self._sweeps, self._cycles, self._count, grid, progress=progress, **self._options)

    def store(self, result: VolumeSequence) -> vtkMRMLSequenceNode:
        scene, name = self._scene, f"{self._images.GetName()} phases"
        if scene.IsNodePresent(self._images):
            volumes = ownedNode(self._images, _PHASES_ROLE, "vtkMRMLSequenceNode", name)
        else:
            volumes = scene.AddNewNodeByClass("vtkMRMLSequenceNode", scene.GenerateUniqueName(name))
        removeOwnedNode(volumes, _BROWSER_ROLE)  # It would write into the proxies while they are filled.
        supports = ownedNode(volumes, "FreehandReconPhaseSupports", "vtkMRMLSequenceNode", f"{name} supports")
        proxy = ownedNode(volumes, "FreehandReconPhaseProxy", "vtkMRMLScalarVolumeNode", f"{name} volume")
        for node in volumes, supports:
            node.RemoveAllDataNodes()
            node.SetIndexName("phase")
            node.SetIndexUnit("%")
        for value, volume in zip(result.index_values, result, strict=True):
            updateVolumeNode(proxy, volume)
            addSupport(proxy, volume.support, volume.grid)
            volumes.SetDataNodeAtValue(proxy, value)
            supports.SetDataNodeAtValue(supportOf(proxy), value)
        browser = ownedNode(volumes, _BROWSER_ROLE, "vtkMRMLSequenceBrowserNode", f"{name} browser")
        with slicer.util.NodeModify(browser):
            for node, shown in (volumes, proxy), (supports, supportOf(proxy)):
                browser.AddProxyNode(shown, node, False)
            browser.SetPlaybackRateFps(len(result) / self._cycles[0].usual_s)
            browser.SetSelectedItemNumber(0)
        setWindow(proxy, windowOf(result[0]))
        return volumes


def reconstructPhases(
    sequenceNode: Sequences, phases: int = 8, progress: Progress | None = None, **options: Any
) -> vtkMRMLSequenceNode:
    """Reconstruct the phases of the trace's cycle on one grid, as a sequence with a browser and support maps.

    The gate's window plays no part. `options` are those of `reconstructSequence`. Running again replaces the volumes.
    """
    job = Phases(sequenceNode, phases, **options)
    return job.store(job.compute(progress))
