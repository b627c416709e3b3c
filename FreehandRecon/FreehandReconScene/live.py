"""A volume node that grows while an image node changes. A scene has one such scan at a time."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from slicer import vtkMRMLScalarVolumeNode, vtkMRMLScene, vtkMRMLVolumeNode

import FreehandReconLib as fr
from FreehandReconLib.arrays import Array, FloatArray
from FreehandReconLib.live import LiveReconstruction

from .liveFeed import Feed, pixelsOf, poseOf
from .liveGrid import liveGrid, liveMask
from .sequences import describe, isNode
from .settings import Settings
from .volumes import addSupport, provenanceOf, replaceVoxels, setWindow, storeVolume, updateVolumeNode, windowOf

DISPLAY_INTERVAL_S = 0.2
_DISPLAY_SHARE = 0.2
"""The most of the time that updating the node may take."""

# By the scene's address, as in `cache`.
_scans: dict[str, "Scan"] = {}


@dataclass(frozen=True)
class LiveState:
    isRunning: bool
    framesUsed: int
    framesDropped: int
    framesOutside: int
    framesTooFast: int
    coverage: float
    """The share of the box's voxels that held a pixel when the node was last updated."""
    warning: str
    volumeNode: vtkMRMLScalarVolumeNode | None


class Scan:
    """The feed, the library's volume, and the node that shows it."""

    def __init__(self, imageNode: vtkMRMLVolumeNode, reconstruction: LiveReconstruction) -> None:
        self.scene, self.imageNode, self.reconstruction = imageNode.GetScene(), imageNode, reconstruction
        self.feed = Feed(imageNode, self._onFrame, self._onRefusal)
        self.problem, self.coverage = "", 0.0
        self._name = f"{imageNode.GetAttribute('Sequences.BaseName') or imageNode.GetName()} live"
        self._node: vtkMRMLScalarVolumeNode | None = None
        self._isStale, self._hasWindow, self._dueS = True, False, 0.0
        self._observers = [
            (self.scene.AddObserver(event, observer), observer)
            for event, observer in (
                (self.scene.NodeRemovedEvent, self._onNodeRemoved),
                (self.scene.StartCloseEvent, self.discard),
            )
        ]

    @property
    def volumeNode(self) -> vtkMRMLScalarVolumeNode | None:
        return self._node if self._node is not None and self.scene.IsNodePresent(self._node) else None

    @property
    def isCurrent(self) -> bool:
        return scanOf(self.scene) is self

    def start(self) -> vtkMRMLScalarVolumeNode:
        if not self.scene.IsNodePresent(self.imageNode):
            raise fr.SweepError("The live image was deleted. Reset, and choose another.")
        self.problem = ""
        self.feed.start()
        self._announce()
        return self.show()

    def pause(self) -> None:
        self.feed.stop()
        self.reconstruction.interrupt()
        if self._isStale:
            self.show()
        self._announce()

    def poll(self) -> None:
        self.feed.poll()
        self._showIfDue()

    def show(self) -> vtkMRMLScalarVolumeNode:
        """Bring the node up to date. One that was deleted is made anew."""
        startS = time.monotonic()
        volume, node = self.reconstruction.volume(), self.volumeNode
        self._isStale, self.coverage = False, self.reconstruction.coverage
        if node is None:
            node = self._ownNode()
            updateVolumeNode(node, volume)
            addSupport(node, volume.support, volume.grid)
        else:
            replaceVoxels(node, volume)
        if not self._hasWindow and self.coverage:
            setWindow(node, (0, 255) if volume.array.dtype == "uint8" else windowOf(volume))
            self._hasWindow = True
        endS = time.monotonic()
        self._dueS = endS + max(DISPLAY_INTERVAL_S, (endS - startS) / _DISPLAY_SHARE)
        return node

    def store(self, volume: fr.Volume) -> vtkMRMLScalarVolumeNode:
        """Put the finished volume into the node, and end the scan."""
        node = self.volumeNode or self._ownNode()
        storeVolume(node, volume)
        self.discard()
        self._announce()
        return node

    def discard(self, *_: object) -> None:
        self.feed.stop(keepPending=False)
        for tag, _observer in self._observers:
            self.scene.RemoveObserver(tag)
        self._observers.clear()
        if self.isCurrent:
            del _scans[self.scene.__this__]

    def _ownNode(self) -> vtkMRMLScalarVolumeNode:
        """The node that a reset left empty, or a new one: the volume of an earlier scan is never overwritten."""
        settings = Settings(self.scene)
        node = settings.node("emptyLiveVolume")
        settings.setNode("emptyLiveVolume", None)
        if node is None or node is self.imageNode or provenanceOf(node).get("frames_used"):
            node = self.scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", self.scene.GenerateUniqueName(self._name))
        self._node, self._hasWindow = node, False
        return node

    def _showIfDue(self) -> None:
        if self._isStale and time.monotonic() >= self._dueS and not self.scene.IsBatchProcessing():
            self.show()

    def _onFrame(self, pixels: Array, pose: FloatArray, timeS: float | None, fault: str) -> None:
        self.reconstruction.add(pixels, pose, timeS, invalid=fault)
        self._isStale = True
        self._showIfDue()

    def _onRefusal(self, refusal: fr.FreehandReconError) -> None:
        self.problem = f"Paused. {refusal}"
        self._announce()

    def _onNodeRemoved(self, *_: object) -> None:
        if self.feed.isRunning and not self.scene.IsNodePresent(self.imageNode):
            self.feed.stop(keepPending=False)
            self.problem = "The live image was deleted. The volume so far is kept."

    def _announce(self) -> None:
        """So that the panel follows the console."""
        Settings(self.scene).parameterNode.Modified()


def scanOf(scene: vtkMRMLScene) -> Scan | None:
    return _scans.get(scene.__this__)


def startLive(
    imageNode: vtkMRMLVolumeNode,
    box: Any = None,
    spacing: Any = 0.5,
    travel: float = 60.0,
    interpolation: str = "nearest",
    compounding: str = "mean",
    mask: Any = "auto",
) -> vtkMRMLScalarVolumeNode:
    """Start a new scan: each update of the image, under its transforms, is added to the volume node that is returned.

    `box` is a markups ROI, a volume node or `Grid` whose voxels are taken as they are, or None for a box around the
    probe that lets it go `travel` mm to either side. `spacing` is in mm. The rest are those of `LiveReconstruction`.
    """
    if not isNode(imageNode, "vtkMRMLVolumeNode") or (scene := imageNode.GetScene()) is None:
        raise fr.SweepError(f"{describe(imageNode)} is not an image in the scene. Choose the scanner's live image.")
    pixels, _ = pixelsOf(imageNode), poseOf(imageNode)  # They refuse a 3-D image and a bending transform.
    mask = liveMask(imageNode, mask)
    grid = liveGrid(imageNode, box, spacing, travel, mask)
    reconstruction = LiveReconstruction(grid, interpolation, compounding, mask=mask)
    if pixels is not None:  # Numba loads or compiles its kernels now, and not while the probe moves.
        trial = LiveReconstruction(fr.Grid((1, 1, 1), np.eye(4)), interpolation, compounding)
        trial.add(np.zeros((2, 2), pixels.dtype), np.eye(4))
        trial.volume()
    if (old := scanOf(scene)) is not None:
        old.pause()
        old.discard()
    scan = _scans[scene.__this__] = Scan(imageNode, reconstruction)
    return scan.start()


def pauseLive(scene: vtkMRMLScene) -> vtkMRMLScalarVolumeNode | None:
    """Stop adding frames, and return the volume node with all frames so far."""
    scan = _required(scene)
    scan.pause()
    return scan.volumeNode


def resumeLive(scene: vtkMRMLScene) -> vtkMRMLScalarVolumeNode:
    """Go on adding frames to the paused scan."""
    return _required(scene).start()


def resetLive(scene: vtkMRMLScene) -> None:
    """Stop, forget the frames and empty the volume. The next `startLive` chooses a box anew, and reuses the node."""
    if (scan := scanOf(scene)) is None:
        return
    scan.discard()
    if scan.volumeNode is not None:
        scan.reconstruction.reset()
        Settings(scene).setNode("emptyLiveVolume", scan.show())
    Settings(scene).parameterNode.Modified()


def finishLive(scene: vtkMRMLScene, fill: str = "mean", **parameters: Any) -> vtkMRMLScalarVolumeNode:
    """End the scan, fill the holes as the method pnn does with these parameters, and return the volume node."""
    scan = _required(scene)
    scan.pause()
    return scan.store(scan.reconstruction.finish(fill, **parameters))


def liveState(scene: vtkMRMLScene) -> LiveState | None:
    """The counts of frames, the coverage and the warning of the scan, or None if there is none."""
    if (scan := scanOf(scene)) is None:
        return None
    scan.poll()
    made, isRunning = scan.reconstruction, scan.feed.isRunning
    counts = made.frames_used, made.frames_dropped, len(made.outside), len(made.too_fast)
    warning = scan.problem or (made.warning if isRunning else "")
    return LiveState(isRunning, *counts, scan.coverage, warning, scan.volumeNode)


def _required(scene: vtkMRMLScene) -> Scan:
    if (scan := scanOf(scene)) is None:
        raise fr.SweepError("No live scan is under way. Start one first.")
    return scan
