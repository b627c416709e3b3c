"""One frame for each update of an image node, with the pose that belongs to it.

The pixels and each transform above them change in events of their own, in any order. A sequence browser's update has a
beginning and an end. In a stream, an update ends when one of its parts changes a second time, or when none is awaited.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any

import numpy as np
import slicer
from slicer import vtkMRMLSequenceBrowserNode, vtkMRMLVolumeNode
from vtk import vtkCommand
from vtk.util.numpy_support import vtk_to_numpy

from FreehandReconLib import FreehandReconError, SweepError
from FreehandReconLib.arrays import Array, BoolArray, FloatArray
from FreehandReconLib.sweep.grey import to_grey

from .links import nameOf, samplesOf
from .sequences import isSequenceOf, nodesOfClass, readMatrix, timestampsS

POSE_WAIT_S = 0.25
"""How long an image waits for a transform before the probe counts as still."""
_GEOMETRY = "IJKToRAS"
_FIRST, _LAST = 1000.0, -1000.0


@dataclass(frozen=True, eq=False)
class _Link:
    stamp: object
    matrix: FloatArray
    fault: str = ""


Chain = dict[str, _Link]
"""The image's geometry and the transforms above it, innermost first."""


@dataclass(eq=False)
class _Update:
    pixels: Array
    chain: Chain
    timeS: float
    turn: int
    late: Chain = field(default_factory=dict)
    """What changed after the pixels, last in the turn `lateTurn`."""
    lateTurn: int = -1


def pixelsOf(imageNode: vtkMRMLVolumeNode) -> Array | None:
    """A grey copy of the node's frame, or None while it has none."""
    image = imageNode.GetImageData()
    scalars = None if image is None else image.GetPointData().GetScalars()
    if scalars is None or not 0 < scalars.GetNumberOfTuples() == image.GetNumberOfPoints():
        return None
    columns, rows, slices = image.GetDimensions()
    if slices != 1:
        raise SweepError(f'"{imageNode.GetName()}" is a volume of {slices} slices. Choose the 2-D ultrasound image.')
    return np.array(to_grey(vtk_to_numpy(scalars).reshape(1, rows, columns, -1))[0])


def poseOf(imageNode: vtkMRMLVolumeNode) -> tuple[FloatArray, str]:
    """Where the image lies now, and why that is not to be trusted, if it is not."""
    return _pose(_chainOf(imageNode))


class Feed:
    """Calls `onFrame(pixels, pose, timeS, fault)` for each update between `start` and `stop`, or else `onRefusal`.

    An item of a sequence counts once, however often its browser shows it.
    """

    def __init__(
        self,
        imageNode: vtkMRMLVolumeNode,
        onFrame: Callable[[Array, FloatArray, float | None, str], object],
        onRefusal: Callable[[FreehandReconError], object],
    ) -> None:
        self._node, self._onFrame, self._onRefusal = imageNode, onFrame, onRefusal
        self._observers: list[tuple[Any, int, object]] = []
        self._items: set[tuple[str, str]] = set()
        self._pending: _Update | None = None
        self._chain: Chain = {}
        self._changed: dict[str, int] = {}
        """The links that changed since the last frame, each with the turn of the event loop in which it did."""
        self._awaited: set[str] = set()
        self._imageStamp: object = None
        self._turn = self._browsing = 0
        self._timesS: dict[str, FloatArray | None] = {}
        self._seen: dict[str, BoolArray] = {}

    @property
    def isRunning(self) -> bool:
        return bool(self._observers)

    def start(self) -> None:
        """A browser's present item is the first frame. A stream's present image may be stale, and is not taken."""
        if self.isRunning:
            return
        node = self._node
        self._startOver()
        self._observe(node, node.ImageDataModifiedEvent, self._onImage)
        for event in (node.TransformModifiedEvent, vtkCommand.ModifiedEvent):
            self._observe(node, event, self._onPose)
        for browser in self._browsers():
            for event in (vtkCommand.ModifiedEvent, browser.SequenceNodeModifiedEvent):
                self._observe(browser, event, self._onBrowsing, _FIRST)
                self._observe(browser, event, partial(self._onBrowsed, browser), _LAST)
        self._takeShownItem()

    def stop(self, keepPending: bool = True) -> None:
        for each, tag, _ in self._observers:
            each.RemoveObserver(tag)
        self._observers.clear()
        self._browsing = 0
        if keepPending:
            self._guarded(self._commit)
        self._pending = None

    def poll(self) -> None:
        """Call this from the event loop. It ends an update that has its pose, or that has waited long enough."""
        self._turn += 1
        if (update := self._pending) is not None:
            hasPose = bool(self._awaited) and self._changed.keys() >= self._awaited
            if hasPose or time.monotonic() - update.timeS > POSE_WAIT_S:
                self._guarded(self._commit)

    def _observe(self, subject: Any, event: int, action: Callable[[], None], priority: float = 0.0) -> None:
        def observer(*_: object) -> None:
            self._guarded(action)

        self._observers.append((subject, subject.AddObserver(event, observer, priority), observer))

    def _guarded(self, action: Callable[[], None]) -> None:
        try:
            action()
        except FreehandReconError as refusal:
            self.stop(keepPending=False)
            self._onRefusal(refusal)

    def _startOver(self) -> None:
        self._chain, self._changed, self._imageStamp = _chainOf(self._node), {}, _imageStamp(self._node)

    def _onImage(self) -> None:
        if self._browsing or (stamp := _imageStamp(self._node)) == self._imageStamp:
            return
        self._onPose()  # Within one modification of the node, its geometry changes unannounced.
        if (pixels := pixelsOf(self._node)) is None:
            return
        self._imageStamp, early = stamp, set()
        if (last := self._pending) is not None:
            if last.turn == self._turn and not last.late and np.array_equal(last.pixels, pixels):
                return  # The same update, announced twice.
            if last.turn < last.lateTurn == self._turn and self._changed.keys() <= last.late.keys():
                early, last.late = set(last.late), {}  # These came together with the new image, and are its pose.
            self._commit()
        self._changed |= dict.fromkeys(early, self._turn)
        self._pending = _Update(pixels, self._chain, time.monotonic(), self._turn)

    def _onPose(self) -> None:
        if self._browsing:
            return
        before, self._chain = self._chain, _chainOf(self._node)
        changed = {key for key, link in self._chain.items() if key not in before or before[key].stamp != link.stamp}
        again = changed & self._changed.keys()
        if self._pending is not None and self._pending.turn == self._turn:
            # A pose that comes together with the image replaces one that came earlier and alone.
            again = {key for key in again if self._changed[key] == self._turn}
        if again or list(before) != list(self._chain):
            self._commit()
        self._changed |= dict.fromkeys(changed, self._turn)
        if changed and (update := self._pending) is not None:
            update.late |= {key: self._chain[key] for key in changed}
            update.lateTurn = self._turn

    def _commit(self) -> None:
        update, self._pending = self._pending, None
        if update is None:
            return
        self._awaited, self._changed = set(self._changed), {}
        chain, now = update.chain | update.late, _chainOf(self._node)
        # A status is set apart from its matrix, and silently.
        chain |= {key: now[key] for key, link in chain.items() if key in now and now[key].stamp == link.stamp}
        pose, fault = _pose(chain)
        self._onFrame(update.pixels, pose, update.timeS, fault)

    def _browsers(self) -> list[vtkMRMLSequenceBrowserNode]:
        browsers = nodesOfClass(self._node.GetScene(), "vtkMRMLSequenceBrowserNode")
        return [each for each in browsers if each.GetSequenceNode(self._node) is not None]

    def _onBrowsing(self) -> None:
        self._browsing += 1

    def _onBrowsed(self, browser: vtkMRMLSequenceBrowserNode) -> None:
        self._browsing = max(self._browsing - 1, 0)
        if self._browsing or not self._plays(browser):
            return
        if _imageStamp(self._node) != self._imageStamp:
            self._commit()
            self._startOver()
            self._takeItem(browser)

    def _plays(self, browser: vtkMRMLSequenceBrowserNode) -> bool:
        images = browser.GetSequenceNode(self._node)
        isOnItem = 0 <= browser.GetSelectedItemNumber() < browser.GetNumberOfItems()
        return images is not None and isOnItem and browser.GetPlayback(images) and not browser.GetRecordingActive()

    def _takeShownItem(self) -> None:
        self._timesS.clear()
        self._seen.clear()
        for browser in filter(self._plays, self._browsers()):
            self._guarded(partial(self._takeItem, browser))
            break

    def _takeItem(self, browser: vtkMRMLSequenceBrowserNode) -> None:
        """The master sequence may be the tracker's, with several items for each image: the first of them counts."""
        images = browser.GetSequenceNode(self._node)
        value = browser.GetMasterSequenceNode().GetNthIndexValue(browser.GetSelectedItemNumber())
        if (number := images.GetItemNumberFromIndexValue(value, False)) < 0:
            return
        item = images.GetID(), images.GetNthIndexValue(number)
        if item in self._items or (pixels := pixelsOf(self._node)) is None:
            return
        self._items.add(item)
        if item[0] not in self._timesS:
            self._timesS[item[0]] = timestampsS(images)
        timesS, (pose, fault) = self._timesS[item[0]], poseOf(self._node)
        timeS = timesS[number] if timesS is not None and number < len(timesS) else None
        self._onFrame(pixels, pose, timeS, fault or self._hiddenTool(browser, value))

    def _hiddenTool(self, browser: vtkMRMLSequenceBrowserNode, value: str) -> str:
        """Where a recording has lost its statuses, only the whole sequence tells which poses are placeholders."""
        node = self._node
        while (node := node.GetParentTransformNode()) is not None:
            if isSequenceOf(link := browser.GetSequenceNode(node), "vtkMRMLTransformNode"):
                if len(self._seen.get(link.GetID(), ())) != link.GetNumberOfDataNodes():
                    self._seen[link.GetID()] = samplesOf(link)[1]
                if not self._seen[link.GetID()][link.GetItemNumberFromIndexValue(value, False)]:
                    return f"{_steadyName(node)} is not OK"
        return ""


def _imageStamp(imageNode: vtkMRMLVolumeNode) -> object:
    image = imageNode.GetImageData()
    return None if image is None else image.GetMTime()


def _chainOf(imageNode: vtkMRMLVolumeNode) -> Chain:
    geometry, node = readMatrix(imageNode.GetIJKToRASMatrix), imageNode
    chain = {_GEOMETRY: _Link(geometry.tobytes(), geometry)}
    while (node := node.GetParentTransformNode()) is not None:
        (matrix,), (isOk,) = samplesOf(node)
        # The time of change also tells of a pose that was sent again unchanged.
        stamp = matrix.tobytes(), node.GetTransformToParent().GetMTime()
        chain[node.GetID()] = _Link(stamp, matrix, "" if isOk else f"{_steadyName(node)} is not OK")
    return chain


def _steadyName(node: slicer.vtkMRMLTransformNode) -> str:
    """A browser may rename its proxy for each item."""
    return node.GetAttribute("Sequences.BaseName") or nameOf(node)


def _pose(chain: Chain) -> tuple[FloatArray, str]:
    with np.errstate(invalid="ignore", over="ignore"):  # The library drops a pose that is not finite.
        pose = reduce(lambda inner, outer: outer @ inner, (link.matrix for link in chain.values()))
    return pose, next((link.fault for link in chain.values() if link.fault), "")
