"""The sweep that the settings choose. It is read once, and again only when its nodes change."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from slicer import vtkMRMLScene, vtkMRMLSequenceNode

import FreehandReconLib as fr
from FreehandReconLib.sweep.summary import SweepSummary, stillness, summarise

from .cache import cached
from .frameRange import ranged
from .frames import Frames, framesStamp, readFrames
from .gating import gated
from .links import linkStamp
from .maskNodes import maskStamp, withCorrection
from .record import RECORD_KEY, recordOf
from .sequences import indexStamp, indexValues
from .settings import Settings
from .smoothing import smoothed
from .sweeps import NO_PIXEL_SIZE, assembleSweep, checkImages, placementOf, sweepFromSequence

Sequences: TypeAlias = vtkMRMLSequenceNode | Sequence[vtkMRMLSequenceNode]


def chosenSequences(settings: Settings) -> list[vtkMRMLSequenceNode]:
    first = settings.node("sequence")
    return [] if first is None else asSequences([first, *settings.nodes("furtherSequences")])


def chooseSweeps(scene: vtkMRMLScene, sequenceNodes: Sequences) -> None:
    """Make a sequence, or a list of them, the panel's input."""
    nodes, settings = asSequences(sequenceNodes), Settings(scene)
    for node in nodes:
        checkImages(node)
    settings.setNodes("furtherSequences", nodes[1:])
    settings.setNode("sequence", nodes[0] if nodes else None)


def asSequences(sequenceNodes: Sequences) -> list[vtkMRMLSequenceNode]:
    return list(dict.fromkeys(sequenceNodes)) if isinstance(sequenceNodes, list | tuple) else [sequenceNodes]


def sweepOf(sequenceNodes: Sequences, **options: Any) -> fr.Sweep:
    """The library's `Sweep` of a sequence, or of a list of them joined, with the user's transforms and mask.

    It is the same object until the nodes change. `options` are those of `sweepFromSequence`, and are not cached.
    """
    nodes = asSequences(sequenceNodes)
    if not nodes:
        raise fr.SweepError("No sweep is chosen. Load a recording, or choose a sequence of tracked images.")
    parts = [_prepared(node, sweepFromSequence(node, **options) if options else _corrected(node)) for node in nodes]
    if len(parts) == 1 or options:
        return fr.join_sweeps(parts)
    return cached(nodes[0], "joined", parts, lambda: fr.join_sweeps(parts))


def itemsOf(sequenceNodes: Sequences) -> list[tuple[vtkMRMLSequenceNode, int]]:
    """For each frame of `sweepOf(sequenceNodes)`, its sequence and its item number there."""
    return [(node, item) for node in asSequences(sequenceNodes) for item in sweepOf(node).frame_index.tolist()]


def summaryOf(sequenceNodes: Sequences) -> SweepSummary:
    """Frames used and dropped, pixel size, length, largest gap, notes and problems. `lines()` gives it as text."""
    nodes = asSequences(sequenceNodes)
    if len(nodes) < 2:
        sweep = sweepOf(nodes)
        return cached(nodes[0], "summary", sweep, lambda: _summary(sweep))
    # Each sweep by itself: the way from the end of one to the start of the next is neither a gap nor a problem.
    parts = {node: summaryOf(node) for node in nodes}
    return replace(
        parts[nodes[0]],
        frames_used=sum(part.frames_used for part in parts.values()),
        frames_dropped=sum(part.frames_dropped for part in parts.values()),
        length_mm=sum(part.length_mm for part in parts.values()),
        largest_gap_mm=max(part.largest_gap_mm for part in parts.values()),
        notes=tuple(f"{node.GetName()}: {note}" for node, part in parts.items() for note in part.notes),
        problems=tuple(f"{node.GetName()}: {text}" for node, part in parts.items() for text in part.problems),
    )


def troubleOf(images: vtkMRMLSequenceNode) -> fr.FreehandReconError | None:
    """What the user must mend before the sweep gives a true volume. Its class tells what to ask for."""
    try:
        sweep = sweepOf(images)
    except fr.FreehandReconError as refusal:
        return refusal.with_traceback(None)
    if still := stillness(sweep):
        return fr.PoseError(still)
    return fr.CalibrationError(NO_PIXEL_SIZE) if NO_PIXEL_SIZE in sweep.notes else None


def framesOf(images: vtkMRMLSequenceNode) -> Frames:
    checkImages(images)
    return cached(images, "frames", framesStamp(images), lambda: readFrames(images))


def recordedSweepOf(images: vtkMRMLSequenceNode) -> fr.Sweep:
    """All usable frames of a sequence, with the automatic mask."""
    frames = framesOf(images)
    placement = placementOf(images, frames)
    links = [linkStamp(link) for link in (*placement.links, placement.reference)]
    stamp = frames, links, placement.note, indexStamp(images), images.GetAttribute(RECORD_KEY)
    return cached(images, "recorded", stamp, lambda: _withPasses(assembleSweep(images, frames, placement), images))


def _withPasses(sweep: fr.Sweep, images: vtkMRMLSequenceNode) -> fr.Sweep:
    passes, values = recordOf(images).passes, indexValues(images)
    if all(value in passes for value in values):
        sweep.pass_index = np.array([passes[values[item]] for item in sweep.frame_index])
    return sweep


def _corrected(images: vtkMRMLSequenceNode) -> fr.Sweep:
    sweep = recordedSweepOf(images)
    return cached(images, "corrected", (sweep, maskStamp(images)), lambda: withCorrection(sweep, images))


def _prepared(images: vtkMRMLSequenceNode, sweep: fr.Sweep) -> fr.Sweep:
    """The one place where a sequence's own choices shape its sweep, before sweeps are joined.

    A step belongs here as `cached(images, name, (sweep, choice), ...)`, and must leave `frame_index` as item numbers.
    """
    return ranged(images, gated(images, smoothed(images, sweep)))


def _summary(sweep: fr.Sweep) -> SweepSummary:
    summary = summarise(sweep)
    faults = [note for note in summary.notes if note == NO_PIXEL_SIZE or note.startswith("Dropped ")]
    notes = tuple(note for note in summary.notes if note not in faults)
    return replace(summary, notes=notes, problems=(*summary.problems, *faults))
