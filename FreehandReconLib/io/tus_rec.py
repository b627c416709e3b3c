"""A scan of the TUS-REC challenge: frames and tool poses in HDF5, and the calibration in calib_matrix.csv."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray
from ..errors import CalibrationError, FileError, PoseError
from .calibration_inputs import calibration_matrix, config_calibration
from .contents import Contents
from .files import PathLike, damaged
from .hdf5 import open_hdf5, read_dataset
from .plus_config import PlusConfig, checked_calibration
from .text_numbers import is_number
from .text_tables import read_text_table

_CALIBRATION_NAME = "calib_matrix.csv"
_FOLDERS_SEARCHED = 4
_FROM_ZERO_BASED = np.array([[1.0, 0, 0, 1], [0, 1, 0, 1], [0, 0, 1, 0], [0, 0, 0, 1]])


def is_tus_rec(path: Path) -> bool:
    return path.suffix.lower() in (".h5", ".hdf5")


def read_tus_rec(
    path: Path, calibration: PathLike | ArrayLike | None = None, config: PlusConfig | None = None
) -> Contents:
    """`calibration` is a file like calib_matrix.csv, or one 4 x 4 matrix from 0-based pixels to the tool."""
    with open_hdf5(path) as root:
        tool_to_camera, frames = read_dataset(root, "tforms", path), read_dataset(root, "frames", path)
    if frames.ndim < 3 or frames.shape[3:] not in ((), (3,)) or tool_to_camera.shape[1:] != (4, 4):
        raise damaged(path, f"its frames have the shape {frames.shape}, and its tforms {tool_to_camera.shape}")
    if len(frames) != len(tool_to_camera):
        raise PoseError(f"{path} has {len(frames)} frames and {len(tool_to_camera)} poses. Give one for each frame.")
    image_to_tool, source = _calibration(path, calibration, config)
    with np.errstate(all="ignore"):  # The sweep drops and reports poses that are not finite.
        return Contents(frames, tool_to_camera.astype(float) @ image_to_tool, notes=(f"Calibration: {source}.",))


def read_tus_rec_calibration(path: Path) -> FloatArray:
    """From 0-based pixels to the tool. A file of a single matrix holds just that."""
    rows = _rows_of_four(path)
    if len(rows) not in (4, 8) or not np.isfinite(rows).all():
        raise FileError(
            f"{path} has {len(rows)} rows of four numbers. Give 8 rows of finite numbers: the matrix from pixels to "
            "millimetres, then the one from the image to the tool."
        )
    matrices = rows.reshape(-1, 4, 4)
    if not np.allclose(matrices[:, 3], [0, 0, 0, 1]):
        raise CalibrationError(f"A matrix in {path} does not end in 0 0 0 1. If it is transposed, write it by rows.")
    if len(matrices) == 1:
        return matrices[0]
    scale, rigid = matrices
    if not np.allclose(scale, np.diag(scale.diagonal())):
        raise CalibrationError(f"The first matrix in {path} is no scaling. Put the one from pixels to mm first.")
    with np.errstate(all="ignore"):
        return checked_calibration(rigid @ scale @ _FROM_ZERO_BASED)


def _calibration(path: Path, given: PathLike | ArrayLike | None, config: PlusConfig | None) -> tuple[FloatArray, str]:
    if isinstance(given, str | os.PathLike):
        is_own = Path(given).suffix.lower() == ".csv"
        return read_tus_rec_calibration(Path(given)) if is_own else calibration_matrix(given), str(given)
    if given is not None:
        return calibration_matrix(given), "the given matrix"
    if config is not None and (matrix := config_calibration(config)) is not None:
        return matrix, "the configuration's"
    for folder in path.absolute().parents[:_FOLDERS_SEARCHED]:
        for name in (_CALIBRATION_NAME, _CALIBRATION_NAME.upper(), _CALIBRATION_NAME.capitalize()):
            if os.path.isfile(folder / name):  # noqa: PTH113  Path.is_file raises where a folder is closed to us.
                return read_tus_rec_calibration(folder / name), str(folder / name)
    raise CalibrationError(
        f"The probe's calibration is missing: there is no {_CALIBRATION_NAME} beside {path} or in the "
        f"{_FOLDERS_SEARCHED - 1} folders above. Put it there, or name it (--calibration, or calibration=)."
    )


def _rows_of_four(path: Path) -> FloatArray:
    """A label between the two matrices is a row without a number."""
    table = read_text_table(path)
    if table.width != 4:
        raise FileError(f"{path} has {table.width} columns. Write each matrix as four rows of four numbers.")
    rows = list(zip(*map(table.texts, range(4)), strict=True))
    kept = [n for n, row in enumerate(rows) if any(map(is_number, row))]
    table = replace(table, lines=tuple(table.lines[n] for n in kept), _rows=[rows[n] for n in kept])
    return np.column_stack([table.numbers(column) for column in range(4)])
