"""A tensor field as the NRRD that Slicer and Teem take for a tensor volume."""

import gzip
from collections.abc import Iterable
from pathlib import Path

from ..directional import TensorVolume
from ..errors import ParameterError
from ..grid.handedness import right_handed
from .atomic import atomic_write, known_suffix
from .files import PathLike

_FASTEST = 1


def write_tensor_nrrd(field: TensorVolume, path: PathLike) -> None:
    """Export the six coefficients of each voxel. The support and the maps are left out: `write_field` keeps all."""
    if not isinstance(field, TensorVolume):
        raise ParameterError(
            f"A tensor NRRD needs the result of the method 'tensor', not a {type(field).__name__}. "
            "Use write_field for a spherical field, and write_volume for a view."
        )
    # Slicer reverses the slices of a mirrored volume as it loads it, but not those of its tensors.
    coefficients, ijk_to_world = right_handed(field.coefficients, field.grid)
    *axes, origin = (_vector(column) for column in ijk_to_world[:3].T)
    header = [
        "NRRD0005",
        "type: float",
        "dimension: 4",
        # In RAS, as Slicer writes tensors: ITK converts a file's space to LPS, but not its measurement frame.
        "space: right-anterior-superior",
        f"sizes: 6 {' '.join(map(str, field.grid.shape[::-1]))}",
        f"space directions: none {' '.join(axes)}",
        "kinds: 3D-symmetric-matrix domain domain domain",
        "endian: little",
        "encoding: gzip",
        f"space origin: {origin}",
        # The coefficients refer to the world's axes, however the grid is turned.
        "measurement frame: (1,0,0) (0,1,0) (0,0,1)",
    ]
    with atomic_write(Path(path), known_suffix(path, (".nrrd",))) as temporary, temporary.open("wb") as file:
        file.write("\n".join([*header, "", ""]).encode())
        with gzip.GzipFile("", "wb", _FASTEST, file, 0) as stream:
            for plane in coefficients:
                stream.write(plane.astype("<f4", copy=False).tobytes())


def _vector(numbers: Iterable[float]) -> str:
    return f"({','.join(repr(float(number)) for number in numbers)})"
