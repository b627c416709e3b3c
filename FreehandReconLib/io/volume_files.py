"""Volumes as NRRD, MetaImage and NIfTI files. The world is RAS, and ITK takes and gives LPS."""

import gzip
import json
import shutil
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..directional import DirectionalVolume
from ..errors import FileError, ParameterError
from ..grid import Grid
from ..volume import Provenance, Support, Volume
from .atomic import atomic_write, check_output, known_suffix
from .field_files import FIELD_SUFFIX, is_field_file
from .files import PathLike, damaged, file_beside, open_input
from .volume_guards import check_volume_size, find_storage
from .zarr_files import read_zarr, read_zarr_grid, write_zarr
from .zarr_folders import is_zarr

VOLUME_SUFFIXES = (".nrrd", ".mha", ".nii.gz", ".nii")
_RECORD_VERSION = 1
_RECORD_KEY = "FreehandRecon"
_METAIMAGE_FIELD_LENGTH = 480  # older MetaIO readers stop at 500 characters
_FASTEST = 1
_RAS_TO_LPS = np.diag([-1.0, -1.0, 1.0, 1.0])


def write_volume(volume: Volume, path: PathLike, support: bool | PathLike = False) -> None:
    """Write .nrrd, .mha, .nii.gz or .nii, which Slicer lays over the sweep. The first two keep the provenance.

    `support` also writes the support map: to that path, or if True to ``NAME-support`` beside the volume.
    A name in .ome.zarr gives an OME-Zarr folder, which always holds the support and the provenance.
    """
    if isinstance(volume, DirectionalVolume):
        raise ParameterError(
            f"A directional field is more than one volume. Keep it with write_field(field, 'NAME{FIELD_SUFFIX}'), "
            "or give write_volume a view, such as field.view_from((0, 0, 1)) or field.view('mean')."
        )
    path = Path(path)
    if is_zarr(path):
        with ExitStack() as renames:
            if not isinstance(support, bool):
                temporary = renames.enter_context(atomic_write(support, known_suffix(support, VOLUME_SUFFIXES)))
                write_volume(Volume(volume.support, volume.grid, volume.support), temporary)
            write_zarr(volume, path)
        return
    record: dict[str, Any] = {"format": _RECORD_VERSION, "provenance": volume.provenance}
    outputs: list[tuple[Path, Array, dict[str, Any]]] = [(path, volume.array, record)]
    if support:
        second = support_path(path) if support is True else Path(support)
        check_output(second, keep=[path])
        outputs.append((second, volume.support.astype(np.uint8, copy=False), {}))
        if second.parent.resolve() == path.parent.resolve():
            record["support"] = second.name
    with ExitStack() as renames:
        for target, array, fields in outputs:
            suffix = known_suffix(target, VOLUME_SUFFIXES)
            image = _to_image(array, volume.grid, suffix, fields)
            _write_image(image, temporary := renames.enter_context(atomic_write(target, suffix)))
            if suffix == ".nrrd" and array.shape[3:] == (3,) and array.dtype == np.uint8:
                # SimpleITK calls all components a vector, which a reader may take for a displacement.
                temporary.write_bytes(temporary.read_bytes().replace(b"\nkinds: vector ", b"\nkinds: RGB-color ", 1))


def support_path(path: PathLike) -> Path:
    """``scan-support.nrrd`` for ``scan.nrrd``."""
    path, length = Path(path), len(known_suffix(path, VOLUME_SUFFIXES))
    return path.with_name(f"{path.name[:-length]}-support{path.name[-length:]}")


def read_volume(path: PathLike, support: PathLike | None = None) -> Volume:
    """Read a volume, with its provenance and the support map that its header or `support` names.

    Without a map nothing is known to be measured: voxels other than 0 count as interpolated, and a note says so.
    """
    path = Path(path)
    if is_zarr(path):
        return read_zarr(path)
    array, grid, record = _read_image(path)
    provenance: Provenance = record.get("provenance", {})
    if support is None and "support" in record and (named := file_beside(path, record["support"])).is_file():
        support = named
    if support is None:
        note = "No support map was read, so every voxel other than 0 counts as interpolated."
        provenance["notes"] = list(dict.fromkeys([*provenance.get("notes", []), note]))
        filled = (array != 0).reshape(*grid.shape, -1).any(axis=-1)
        return Volume(array, grid, filled * np.uint8(Support.INTERPOLATED), provenance)
    labels, labels_grid, _ = _read_image(Path(support))
    aligned = labels.shape == grid.shape and np.allclose(labels_grid.ijk_to_world, grid.ijk_to_world, atol=1e-3)
    if not aligned or not np.isin(labels, list(Support)).all():
        raise FileError(f"{support} is not the support map of {path}. Write the two again together.")
    return Volume(array, grid, labels.astype(np.uint8), provenance)


def read_grid(path: Path) -> Grid:
    """The grid of a volume file. An OME-Zarr volume is not loaded for it."""
    return read_zarr_grid(path) if is_zarr(path) else read_volume(path).grid


def _to_image(array: Array, grid: Grid, suffix: str, record: dict[str, Any]) -> Any:
    import SimpleITK as sitk

    if suffix.startswith(".nii") and not np.allclose(grid.directions.T @ grid.directions, np.eye(3), atol=1e-5):
        raise FileError("The grid is sheared, and NIfTI readers would straighten it. Write .nrrd or .mha instead.")
    if array.dtype.kind == "b" or array.dtype == np.float16:
        array = array.astype(np.uint8 if array.dtype.kind == "b" else np.float32)
    elif array.dtype.itemsize == 8:
        array = array.astype(np.float64, copy=False)  # Slicer cannot read 64-bit integers
    image = sitk.GetImageFromArray(array.astype(array.dtype.newbyteorder("="), copy=False), isVector=array.ndim == 4)
    flip = _RAS_TO_LPS[:3, :3]
    image.SetSpacing(grid.spacing_mm.tolist())
    image.SetOrigin((flip @ grid.origin_mm).tolist())
    image.SetDirection((flip @ grid.directions).ravel().tolist())
    text = json.dumps(record, separators=(",", ":"), default=str)
    if record and suffix == ".nrrd":
        image.SetMetaData(_RECORD_KEY, text)
    elif record and suffix == ".mha":
        for number, start in enumerate(range(0, len(text), _METAIMAGE_FIELD_LENGTH)):
            # The bars keep MetaIO from trimming a piece's ends.
            image.SetMetaData(f"{_RECORD_KEY}_{number:05}", f"|{text[start : start + _METAIMAGE_FIELD_LENGTH]}|")
    return image


def _write_image(image: Any, path: Path) -> None:
    import SimpleITK as sitk

    # ITK ignores the compression level for NIfTI, so that file is packed here.
    written = path.with_suffix("") if path.suffix == ".gz" else path
    try:
        written.touch()  # so that the system's own reason is reported
        sitk.WriteImage(image, str(written), written.suffix != ".nii", _FASTEST)
        if written != path:
            with written.open("rb") as plain, path.open("wb") as file, gzip.GzipFile("", "wb", _FASTEST, file, 0) as gz:
                shutil.copyfileobj(plain, gz)
    except RuntimeError as error:
        raise OSError(str(error).strip().splitlines()[-1]) from None
    finally:
        if written != path:
            written.unlink(missing_ok=True)


def _read_image(path: Path) -> tuple[Array, Grid, dict[str, Any]]:
    import SimpleITK as sitk

    with open_input(path) as file:
        if is_field_file(file):
            raise FileError(f"{path} holds a directional field, not a volume. Call read_field, and take a view of it.")
        if not path.name.lower().endswith(VOLUME_SUFFIXES):
            raise FileError(f"{path} is not a known kind of volume. Give a {', '.join(VOLUME_SUFFIXES)} file.")
    storage, reader = find_storage(path), sitk.ImageFileReader()
    reader.SetImageIO({".nrrd": "NrrdImageIO", ".mha": "MetaImageIO"}.get(path.suffix.lower(), "NiftiImageIO"))
    reader.SetFileName(str(path))
    try:
        reader.ReadImageInformation()
        if reader.GetDimension() != 3 or reader.HasMetaDataKey("Seq_Frame0001_Timestamp"):
            raise FileError(f"{path} is not a 3-D volume. If it is a sweep, reconstruct it first.")
        check_volume_size(path, storage, reader)
        image = reader.Execute()
    except RuntimeError:
        raise damaged(path, "it cannot be read as a volume") from None
    ijk_to_lps = np.eye(4)
    ijk_to_lps[:3, :3] = np.reshape(image.GetDirection(), (3, 3)) * image.GetSpacing()
    ijk_to_lps[:3, 3] = image.GetOrigin()
    return sitk.GetArrayFromImage(image), Grid(image.GetSize()[::-1], _RAS_TO_LPS @ ijk_to_lps), _record(image, path)


def _record(image: Any, path: Path) -> dict[str, Any]:
    """Our record in the header. One that another program has mangled is ignored, since the voxels are still good."""
    keys = sorted(key for key in image.GetMetaDataKeys() if key.startswith(_RECORD_KEY))
    pieces = (image.GetMetaData(key)[slice(None) if key == _RECORD_KEY else slice(1, -1)] for key in keys)
    try:
        record = json.loads("".join(pieces))
        is_newer = record["format"] > _RECORD_VERSION
        sound = isinstance(record["provenance"].get("notes", []), list) and isinstance(record.get("support", ""), str)
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        return {}
    if is_newer:
        return {"provenance": {"notes": [f"A newer FreehandRecon wrote {path.name}. Update to read its provenance."]}}
    return record if sound else {}
