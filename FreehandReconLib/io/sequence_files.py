"""A sequence of volumes as a 4-D NRRD file, which Slicer loads as a sequence."""

import gzip
import json
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import ParameterError
from ..grid.handedness import right_handed
from ..phases import VolumeSequence
from .atomic import atomic_write, check_output, known_suffix
from .files import PathLike

SEQUENCE_SUFFIX = ".seq.nrrd"
_FORMAT = 1
_TYPES = {"float16": "float", "float32": "float", "float64": "double", "int64": "double", "uint64": "double"}


def write_volume_sequence(sequence: VolumeSequence, path: PathLike, support: bool | PathLike = False) -> None:
    """Write ``NAME.seq.nrrd``, with each phase's provenance.

    `support` also writes the support maps as a sequence: to that path, or if True to ``NAME-support.seq.nrrd``.
    """
    if not isinstance(sequence, VolumeSequence):
        raise ParameterError("write_volume_sequence takes the result of reconstruct_phases. Use write_volume for one.")
    if sequence[0].array.ndim != 3:
        raise ParameterError("A sequence file holds grey volumes. Reconstruct in grey, or write each phase by itself.")
    path = Path(path)
    known_suffix(path, [SEQUENCE_SUFFIX])
    record = {"format": _FORMAT, "phases": [volume.provenance for volume in sequence]}
    # NRRD takes a backslash as an escape.
    text = json.dumps(record, separators=(",", ":"), default=str).replace("\\", "\\\\")
    outputs = [(path, [volume.array for volume in sequence], f"FreehandReconPhases:={text}")]
    if support:
        beside = path.with_name(f"{path.name[: -len(SEQUENCE_SUFFIX)]}-support{SEQUENCE_SUFFIX}")
        second = beside if support is True else Path(support)
        known_suffix(second, [SEQUENCE_SUFFIX])
        check_output(second, keep=[path])
        outputs.append(
            (second, [volume.support for volume in sequence], "DataNodeClassName:=vtkMRMLLabelMapVolumeNode")
        )
    with ExitStack() as renames:
        for target, arrays, field in outputs:
            _write(renames.enter_context(atomic_write(target)), sequence, arrays, field)


def _write(path: Path, sequence: VolumeSequence, arrays: list[Array], field: str) -> None:
    """SimpleITK cannot write an axis of the kind "list", by which Slicer tells a sequence."""

    def vector(ras: Array) -> str:
        return f"({','.join(map(repr, (ras * [-1, -1, 1]).tolist()))})"

    kind = _TYPES.get(arrays[0].dtype.name, arrays[0].dtype.name)
    dtype = np.dtype("float32" if kind == "float" else kind).newbyteorder("<")
    first, ijk_to_world = right_handed(arrays[0], sequence.grid)
    header = [
        "NRRD0005",
        f"type: {kind}",
        "dimension: 4",
        "space: left-posterior-superior",
        f"sizes: {' '.join(map(str, first.shape[::-1]))} {len(arrays)}",
        f"space directions: {' '.join(map(vector, ijk_to_world[:3, :3].T))} none",
        "kinds: domain domain domain list",
        'labels: "" "" "" "phase"',
        'units: "" "" "" "%"',
        "endian: little",
        "encoding: gzip",
        f"space origin: {vector(ijk_to_world[:3, 3])}",
        "axis 3 index type:=numeric",
        f"axis 3 index values:={' '.join(sequence.index_values)}",
        field,
    ]
    with path.open("wb") as file:
        file.write("\n".join([*header, "", ""]).encode("ascii"))
        with gzip.GzipFile("", "wb", 1, file, 0) as packed:
            for array in arrays:
                packed.write(right_handed(array, sequence.grid)[0].astype(dtype, copy=False).tobytes())
