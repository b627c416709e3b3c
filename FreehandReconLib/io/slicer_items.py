"""The items of Slicer's sequences, frames or transforms, in each kind of file that Slicer saves them to."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from ..arrays import Array, BoolArray, FloatArray
from ..errors import FileError, PoseError, SweepError
from ..memory import require_memory
from .files import damaged, excerpt, read_text
from .hdf5 import has_h5py, open_hdf5, read_dataset
from .headers import Header, Settings
from .metaimage import read_metaimage_header
from .mrml_bundle import Bundle, Node, open_bundle
from .nrrd import read_nrrd_header
from .pixels import read_pixels

_LPS_TO_RAS = np.diag([-1.0, -1, 1, 1])
_SPACES = dict.fromkeys(("left-posterior-superior", "lps"), _LPS_TO_RAS)
_SPACES |= dict.fromkeys(("right-anterior-superior", "ras"), np.eye(4))
_SECONDS_PER_UNIT = {"s": 1.0, "ms": 1e-3}
_FRAME_FIELD = re.compile(r"Seq_Frame(\d{1,9})_(.+)")
_ITK_AFFINE = re.compile(r"Transform: *AffineTransform_\w+_3_3\s+Parameters:(.*)\s+FixedParameters:(.*)")


@dataclass(frozen=True, eq=False)
class Items:
    """`matrices` are each frame's IJKToRAS, or each transform's matrix to its parent. Only images have `frames`."""

    name: str
    index: list[str]
    unit: str
    matrices: FloatArray
    valid: BoolArray
    frames: Array | None = None
    attributes: dict[str, str] = field(default_factory=dict)
    tolerance: float = 1e-3

    @property
    def numeric_index(self) -> FloatArray | None:
        try:
            numbers = np.array(self.index, float)
        except ValueError:
            return None
        return numbers if (np.abs(numbers) < 1e18).all() else None

    @property
    def times_s(self) -> FloatArray | None:
        numbers, scale = self.numeric_index, _SECONDS_PER_UNIT.get(self.unit)
        return None if numbers is None or scale is None else numbers * scale


def holds(sequence: Node, kind: str) -> bool:
    """Whether a sequence of a scene has items of the kind "Volume" or "Transform". It is not unpacked."""
    if sequence.tag != "Sequence" or not sequence.xml.get("indexValues"):
        return False
    return kind in (sequence.attributes.get("DataNodeClassName") or sequence.xml["indexValues"].partition(":")[0])


def sequence_in_scene(bundle: Bundle, sequence: Node) -> Items:
    name = bundle.file_name(sequence).lower()
    with bundle.file_of(sequence) as file:
        if name.endswith(".mrb"):
            with open_bundle(file) as inner:
                items = sequence_of_bundle(inner)
        elif name.endswith(".nrrd"):
            items = read_volume_sequence(file)
            # The copy that a memory map would lean on is about to go.
            items = replace(items, frames=np.array(items.frames)) if isinstance(items.frames, np.memmap) else items
        else:
            items = read_transform_sequences(file)[0]
    return replace(
        items,
        name=sequence.attributes.get("Sequences.Source") or sequence.name,
        unit=sequence.xml.get("indexUnit", items.unit),
        attributes=sequence.attributes,
        tolerance=_tolerance(bundle, sequence),
    )


def index_node(bundle: Bundle) -> Node | None:
    """What a .seq.mrb has, and the bundle of a whole scene lacks."""
    return next((each for each in bundle.nodes.values() if each.xml.get("singletonTag") == "SequenceIndex"), None)


def sequence_of_bundle(bundle: Bundle) -> Items:
    if (sequence := index_node(bundle)) is None or not sequence.xml.get("indexValues"):
        raise FileError(f"{bundle.path} holds no sequence, or an empty one. Save the recording again from Slicer.")
    entries = [entry.partition(":") for entry in sequence.xml["indexValues"].split(";")]
    ids = {node_id for node_id, _, _ in entries}
    if len(ids) < len(entries) or not ids <= bundle.nodes.keys():
        raise damaged(bundle.path, "its index repeats an item, or names one that it lacks")
    nodes, frames = [bundle.nodes[node_id] for node_id, _, _ in entries], None
    if "Transform" in nodes[0].tag:
        matrices = np.stack([matrix_of(bundle, node) for node in nodes])
        valid = np.array([is_ok(node.attributes.get("TransformStatus")) for node in nodes])
    else:
        frames, matrices, valid = _frames(bundle, nodes)
    index, unit = [value for _, _, value in entries], sequence.xml.get("indexUnit", "")
    name = re.sub(r"(?i)(\.seq)?\.mrb$", "", bundle.path.name)
    return Items(name, index, unit, matrices, valid, frames, sequence.attributes, _tolerance(bundle, sequence))


def read_volume_sequence(path: Path) -> Items:
    """A .seq.nrrd. Older versions of Slicer put the sequence's axis first, and newer ones last."""
    header = read_nrrd_header(path)
    settings, is_first = Settings(path, header.fields), "axis 0 index values" in header.fields
    _require_pixels(path, header)
    frames = read_pixels(header)
    if is_first and len(frames) == 1:
        require_memory(frames.nbytes, f"Reading {path}", "Save the sweep in parts.")
        frames = np.ascontiguousarray(np.moveaxis(np.asarray(frames[0]), 2, 0))[..., None]
    elif is_first or (len(settings.integers("sizes")) < 4 and len(frames) > 1):
        raise _not_flat(path)
    index = [unquote(value) for value in settings.text(f"axis {0 if is_first else 3} index values").split()]
    if len(index) != len(frames):
        raise damaged(path, f"it has {len(frames)} frames and {len(index)} index values")
    unit = (re.findall(r'"([^"]*)"', settings.text("units", "")) or [""])[0 if is_first else -1]
    matrices = np.tile(_ijk_to_ras(path, settings), (len(index), 1, 1))
    return Items(path.name, index, unit, matrices, np.ones(len(index), bool), frames, header.fields)


def read_transform_sequences(path: Path) -> list[Items]:
    """A .seq.mha of transforms. Unlike in PLUS, their names are free."""
    frames: dict[int, dict[str, str]] = {}
    for key, value in read_metaimage_header(path).fields.items():
        if match := _FRAME_FIELD.fullmatch(key):
            frames.setdefault(int(match[1]), {})[match[2]] = value
    rows: dict[str, list[tuple[str, FloatArray, bool]]] = {}
    for number in sorted(frames):
        fields = frames[number]
        for key in fields:
            if key.endswith("Transform"):
                matrix, status = _numbers(path, fields[key], 16, key).reshape(4, 4), fields.get(f"{key}Status")
                row = fields.get("Timestamp", ""), matrix, is_ok(status)
                rows.setdefault(key.removesuffix("Transform"), []).append(row)
    if not rows:
        raise PoseError(f"{path} holds no transforms. Give the sequence of the probe's transforms.")
    columns = {name: list(zip(*each, strict=True)) for name, each in rows.items()}
    return [Items(name, list(at), "s", np.stack(each), np.array(ok)) for name, (at, each, ok) in columns.items()]


def matrix_of(bundle: Bundle, node: Node) -> FloatArray:
    """A transform node's matrix to its parent. The scene's XML has it to six digits, and its file in full."""
    written, suffix = node.xml.get("matrixTransformToParent"), Path(bundle.file_name(node)).suffix.lower()
    if suffix in (".tfm", ".txt") or (suffix == ".h5" and (not written or has_h5py())):
        with bundle.file_of(node) as file:
            numbers = _affine_in_hdf5(file) if suffix == ".h5" else _affine_in_text(file)
        if numbers is not None:
            return _from_itk(numbers)
    if not written:
        raise PoseError(
            f"In {bundle.path}, the transform {excerpt(node.name)} is not linear, or not one matrix. "
            "Take it off the sweep, and apply it to the reconstructed volume instead."
        )
    return _numbers(bundle.path, written, 16, excerpt(node.name)).reshape(4, 4)


def is_ok(status: str | None) -> bool:
    return (status or "OK").strip().upper() == "OK"


def _affine_in_text(path: Path) -> FloatArray | None:
    text = read_text(path)
    match = _ITK_AFFINE.search(text[:10_000]) if text.count("Transform:") == 1 else None
    return None if match is None else _numbers(path, f"{match[1]} {match[2]}", 15, "the transform")


def _affine_in_hdf5(path: Path) -> FloatArray | None:
    """Of ITK's transforms, only the affine one has 12 parameters and a centre."""
    with open_hdf5(path) as root:
        try:
            numbers = read_dataset(root, "TransformGroup/0/TransformParameters", path).ravel()
            centre = read_dataset(root, "TransformGroup/0/TransformFixedParameters", path).ravel()
        except FileError:  # A composite, or a spelling of older versions. The scene's own matrix may still serve.
            return None
    return np.concatenate([numbers, centre], dtype=float) if (len(numbers), len(centre)) == (12, 3) else None


def _from_itk(numbers: FloatArray) -> FloatArray:
    """ITK stores the way from the parent, in LPS, about a centre."""
    linear, shift, centre = numbers[:9].reshape(3, 3), numbers[9:12], numbers[12:]
    from_parent = np.eye(4)
    with np.errstate(all="ignore"):
        from_parent[:3] = np.column_stack([linear, shift + centre - linear @ centre])
        try:
            return _LPS_TO_RAS @ np.linalg.inv(from_parent) @ _LPS_TO_RAS
        except np.linalg.LinAlgError:
            return np.full((4, 4), np.nan)


def _frames(bundle: Bundle, nodes: list[Node]) -> tuple[Array, FloatArray, BoolArray]:
    frames, matrices, valid = None, np.tile(np.eye(4), (len(nodes), 1, 1)), np.zeros(len(nodes), bool)
    for n, node in enumerate(nodes):
        if "Volume" not in node.tag or node.tag == "StreamingVolume":
            raise SweepError(
                f"{bundle.path} holds items of the kind {excerpt(node.tag)}, and no plain images. "
                "Give the sequence of the images. Video can be reconstructed in Slicer."
            )
        if not bundle.file_name(node):
            continue
        with bundle.file_of(node) as file:
            header = read_nrrd_header(file)
            _require_pixels(file, header)
            if header.shape[0] != 1:
                raise _not_flat(file)
            pixels, matrices[n] = np.array(read_pixels(header)[0]), _ijk_to_ras(file, Settings(file, header.fields))
        if frames is None:
            require_memory(len(nodes) * pixels.nbytes, f"Reading {bundle.path}", "Save the sweep in parts.")
            frames = np.zeros((len(nodes), *pixels.shape), pixels.dtype)
        if (pixels.shape, pixels.dtype) != (frames.shape[1:], frames.dtype):
            raise SweepError(
                f"Frame {n} of {bundle.path} differs in size or type from those before it. Split the sequence there."
            )
        frames[n], valid[n] = pixels, True
    if frames is None:
        raise SweepError(f"No item of {bundle.path} holds an image. Check that the scanner sent images.")
    return frames, matrices, valid


def _ijk_to_ras(path: Path, settings: Settings) -> FloatArray:
    text = f"{settings.text('space directions')} {settings.text('space origin', '(0,0,0)')}"
    matrix = np.eye(4)
    matrix[:3] = _numbers(path, re.sub(r"none|[(),]", " ", text), 12, "its geometry").reshape(4, 3).T
    with np.errstate(all="ignore"):
        return settings.choice("space", _SPACES) @ matrix


def _tolerance(bundle: Bundle, sequence: Node) -> float:
    return float(_numbers(bundle.path, sequence.xml.get("numericIndexValueTolerance", "0.001"), 1, "a tolerance")[0])


def _numbers(path: Path, text: str, count: int, what: str) -> FloatArray:
    try:
        return np.array(text.split(), float).reshape(count)
    except ValueError:
        raise damaged(path, f"{what} is {excerpt(text)}, and not {count} number(s)") from None


def _require_pixels(path: Path, header: Header) -> None:
    if 0 in header.shape:
        raise SweepError(f"{path} holds no pixels. Check that the scanner sent images while recording.")


def _not_flat(path: Path) -> SweepError:
    return SweepError(f"{path} holds volumes of several slices. Give a sequence of 2-D ultrasound frames.")
