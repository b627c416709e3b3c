"""From a file, or from a `Sweep`, to a sequence that the user can browse."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import slicer
from slicer import vtkMRMLScene, vtkMRMLSequenceNode

import FreehandReconLib as fr
from FreehandReconLib.arrays import Array, BoolArray, FloatArray, IntArray
from FreehandReconLib.io.files import PathLike
from FreehandReconLib.io.plus_config import PlusConfig, read_config
from FreehandReconLib.io.plus_sweep import find_chain
from FreehandReconLib.io.recording import SEQUENCE_SUFFIXES, read_recording
from FreehandReconLib.io.slicer_sequence import is_slicer_sequence
from FreehandReconLib.io.sweep_extras import has_extras
from FreehandReconLib.io.text_numbers import is_number
from FreehandReconLib.io.transform_graph import Chain, Transform
from FreehandReconLib.memory import require_memory
from FreehandReconLib.sweep import Mask
from FreehandReconLib.sweep.plausibility import is_doubt, refuse_transposed
from FreehandReconLib.sweep.poses import with_unit_normals

from .inputs import chooseSweeps, chosenSequences
from .placing import placeByChain, setTracking
from .record import Record, packMask, setRecord
from .sequences import imageSequences
from .settings import Settings
from .sweepDisplay import showOutlines
from .transformNodes import invertible, playedLink, playerOf

_SAMPLE_KEY = "FreehandRecon.Sample"
_CHAIN_OPTIONS = {"image_frame", "reference_frame", "image_to_probe"}
_SHORTEST_STEP_S = 1e-5


@dataclass(frozen=True)
class Loaded:
    """A sweep that has been read and is not yet in a scene. Without a `chain`, its calibration is lacking."""

    name: str
    frames: list[Array]
    timesS: FloatArray | None
    transforms: list[Transform]
    chain: Chain | None
    notes: tuple[str, ...]
    masks: list[Mask] = field(default_factory=list)
    """None, one for all frames, or one for each."""
    imageValid: BoolArray | None = None
    droppedEarlier: dict[str, tuple[int, ...]] = field(default_factory=dict)
    isMaskFixed: bool = False
    isSample: bool = False
    frameFields: dict[str, list[str]] = field(default_factory=dict)
    passes: IntArray | None = None
    doubts: tuple[str, ...] = ()
    """The reader's notes of likely mistakes."""


def loadSweep(
    scene: vtkMRMLScene,
    path: PathLike,
    config: PathLike | PlusConfig | None = None,
    *,
    name: str | None = None,
    add: bool = False,
    **options: Any,
) -> vtkMRMLSequenceNode:
    """Load any file or folder that `read_sweep` reads, with its `config` and `options`. Returns the images' sequence.

    It becomes the panel's input, or with `add` a further one. A PLUS file loads without its calibration too, which
    `setCalibration` then gives.
    """
    return storeSweep(scene, readSweepFile(path, config, **options), name, add)


def sequenceFromSweep(
    scene: vtkMRMLScene, sweep: fr.Sweep, name: str = "Sweep", add: bool = False
) -> vtkMRMLSequenceNode:
    """Put a `Sweep` of the library into the scene as `loadSweep` does, with its times, masks and notes."""
    if not isinstance(sweep, fr.Sweep):
        raise fr.SweepError(f"A {type(sweep).__name__} is not a Sweep. Make one with read_sweep or Sweep.")
    return storeSweep(scene, loadedOfSweep(sweep, name), add=add)


def loadSample(scene: vtkMRMLScene) -> vtkMRMLSequenceNode:
    """Make the built-in sample, a simulated sweep over a phantom, the panel's input. The scene gets it only once."""
    if (images := sampleIn(scene)) is None:
        return storeSweep(scene, readSample())
    chooseSweeps(scene, images)
    return images


def sampleIn(scene: vtkMRMLScene) -> vtkMRMLSequenceNode | None:
    return next((node for node in imageSequences(scene) if node.GetAttribute(_SAMPLE_KEY)), None)


def readSample() -> Loaded:
    """This touches no node, so it can run on a worker thread."""
    from FreehandReconLib.simulate import sample_sweep

    return loadedOfSweep(sample_sweep(), "Sample sweep", isSample=True)


def readSweepFile(path: PathLike, config: PathLike | PlusConfig | None = None, **options: Any) -> Loaded:
    """This touches no node, so it can run on a worker thread."""
    path = Path(path)
    name = path.name if path.is_dir() else re.sub(r"(?i)(\.(igs|seq|nii))?\.\w+$", "", path.name) or path.name
    isPlus = path.suffix.lower() in SEQUENCE_SUFFIXES and path.is_file() and not is_slicer_sequence(path)
    if isPlus and set(options) <= {*_CHAIN_OPTIONS, "grey", "colour"}:
        recording = read_recording(path, **{key: options[key] for key in options.keys() - _CHAIN_OPTIONS})
        ends = {key: options[key] for key in options.keys() & _CHAIN_OPTIONS}
        if recording.frames is not None and recording.transforms and not has_extras(recording.frame_fields):
            config = config if isinstance(config, PlusConfig) else read_config(config) if config else PlusConfig()
            try:
                chain = find_chain(recording, config, **ends)
                chain.matrices(len(recording))  # Refuses a fixed transform that cannot be inverted.
                for each, _ in chain.steps:
                    refuse_transposed(each.matrices if each.valid is None else each.matrices[each.valid], each.name)
            except fr.CalibrationError:
                if any(value is not None for value in ends.values()):
                    raise
                chain = None
            clipping = config.clipping(recording.frames.shape[1:3])
            return Loaded(
                name,
                list(recording.frames),
                recording.timestamps,
                list(recording.transforms.values()),
                chain,
                recording.notes,
                [] if clipping is None else [clipping],
                recording.image_valid,
                frameFields=recording.frame_fields,
            )
    return loadedOfSweep(fr.read_sweep(path, config, **options), name)


def storeSweep(scene: vtkMRMLScene, loaded: Loaded, name: str | None = None, add: bool = False) -> vtkMRMLSequenceNode:
    """Add the images, their transforms and a browser to the scene, and choose the sweep."""
    chosen = chosenSequences(Settings(scene))
    name = name or loaded.name
    # Once in the sequence, and once more in the sweep that is read from it.
    needed = 2 * len(loaded.frames) * loaded.frames[0].nbytes
    require_memory(needed, f'Loading "{name}"', "Close other data, or reconstruct it with the command line.")
    images = _imageSequence(loaded)
    images.SetName(scene.GenerateUniqueName(name) if scene.GetFirstNodeByName(name) else name)
    scene.AddNode(images)
    browser = playerOf(images)
    used = [] if loaded.chain is None else [each for each, _ in loaded.chain.steps]
    sequences = {
        each: playedLink(images, each.name, invertible(each), each.valid)
        for each in loaded.transforms
        if loaded.chain is None or each in used or each.valid is None or each.valid.any()
    }
    if loaded.chain is None:
        setTracking(images)
    else:
        placeByChain(images, loaded.chain, sequences)
    browser.SetSelectedItemNumber(len(loaded.frames) // 2)
    if loaded.frames[0].dtype == np.uint8:  # Or else the brightness would jump from frame to frame.
        proxy = browser.GetProxyNode(images)
        proxy.CreateDefaultDisplayNodes()
        proxy.GetDisplayNode().AutoWindowLevelOff()
        proxy.GetDisplayNode().SetWindowLevelMinMax(0, 255)
    if not add:
        showOutlines(chosen, False)
    chooseSweeps(scene, [*chosen, images] if add else images)
    showOutlines(images)
    return images


def loadedOfSweep(sweep: fr.Sweep, name: str, isSample: bool = False) -> Loaded:
    poses = Transform("Image", "Reference", with_unit_normals(sweep.image_to_world))
    return Loaded(
        name,
        [sweep.pixels(n) for n in range(len(sweep))],
        sweep.timestamps,
        [poses],
        Chain(((poses, False),)),
        # That the pixel size is lacking is found anew, and ends when the user mends it.
        tuple(note for note in sweep.notes if not note.startswith("The pixels measure 1 mm")),
        [sweep.mask_of(n) for n in range(len(sweep) if len(sweep.masks) > 1 else 1)],
        droppedEarlier=sweep.dropped,
        isMaskFixed=True,
        isSample=isSample,
        passes=sweep.pass_index,
        doubts=tuple(filter(is_doubt, sweep.notes)),
    )


def _imageSequence(loaded: Loaded) -> vtkMRMLSequenceNode:
    images, record = vtkMRMLSequenceNode(), Record(list(loaded.notes), isMaskFixed=loaded.isMaskFixed)
    timesS, count = loaded.timesS, len(loaded.frames)
    # A sequence sorts its items by index, and an item replaces one of the same index.
    if timesS is not None and np.isfinite(timesS).all() and (np.diff(timesS) > _SHORTEST_STEP_S).all():
        values = [repr(time) for time in timesS.tolist()]
        images.SetNumericIndexValueTolerance(min(1e-3, np.diff(timesS).min(initial=1) / 4))
    else:
        values = [str(n) for n in range(count)]
        images.SetIndexName("frame")
        images.SetIndexUnit("")
        if timesS is not None:
            record.timesS = dict(zip(values, timesS.tolist(), strict=True))

    isColour = loaded.frames[0].ndim == 3
    frameNode = slicer.vtkMRMLVectorVolumeNode() if isColour else slicer.vtkMRMLScalarVolumeNode()
    if isColour:
        frameNode.SetVoxelVectorType(frameNode.VoxelVectorTypeColorRGB)
    for value, frame in zip(values, loaded.frames, strict=True):
        # Slicer has no 64-bit integer volumes.
        pixels = frame.astype(np.float64) if frame.dtype.itemsize == 8 else frame
        slicer.util.updateVolumeFromArray(frameNode, pixels[None])
        images.SetDataNodeAtValue(frameNode, value)

    numbers = {mask: number for number, mask in enumerate(dict.fromkeys(loaded.masks))}
    record.masks = [packMask(mask) for mask in numbers]
    record.maskNumbers = {value: n for value, mask in zip(values, loaded.masks, strict=False) if (n := numbers[mask])}
    if loaded.imageValid is not None:
        record.badImages = [values[n] for n in np.flatnonzero(~loaded.imageValid)]
    record.droppedEarlier = {reason: list(map(int, frames)) for reason, frames in loaded.droppedEarlier.items()}
    record.frameFields = {
        name: dict(zip(values, texts, strict=True))
        for name, texts in loaded.frameFields.items()
        if any(map(is_number, texts))
    }
    if loaded.passes is not None:
        record.passes = dict(zip(values, loaded.passes.tolist(), strict=True))
    setRecord(images, record)
    if loaded.isSample:
        images.SetAttribute(_SAMPLE_KEY, "true")
    return images
