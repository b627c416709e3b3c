"""A probe's calibration as users give it: a matrix, a file of one, a configuration, or only the pixel size."""

import os
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray
from ..errors import CalibrationError, ParameterError
from ..sweep.plausibility import refuse_transposed
from .files import PathLike
from .plus_config import PlusConfig, checked_calibration, read_config
from .small_inputs import read_matrix
from .stacks import read_npy
from .transform_graph import TransformGraph


def calibration_matrix(calibration: PathLike | ArrayLike) -> FloatArray:
    """The 4 x 4 transform from the image to the probe."""
    what = "The calibration"
    if isinstance(calibration, str | os.PathLike):
        path = Path(calibration)
        if path.suffix.lower() == ".xml":
            if (matrix := config_calibration(read_config(path))) is None:
                raise CalibrationError(f"{path} has no transform ImageToProbe. Give a file with the calibration.")
            return matrix
        calibration, what = (read_npy if path.suffix.lower() == ".npy" else read_matrix)(path), f"The matrix in {path}"
    calibration = getattr(calibration, "image_to_probe", calibration)
    try:
        matrix = np.array(calibration, float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.shape == (4, 4):
        refuse_transposed(matrix, what)
    return checked_calibration(matrix)


def config_calibration(config: PlusConfig) -> FloatArray | None:
    """The way from the image to Probe, or else the image's only transform."""
    image, graph = config.image_frame or "Image", TransformGraph(config.transforms.values())
    own = [each for each in config.transforms.values() if each.touches(image)]
    for each in own:
        refuse_transposed(each.matrices, f"The configuration's {each.name}")
    if not own:
        return None
    if len(own) == 1 and "Probe" not in graph:
        chain = graph.chain(image, own[0].target) or graph.chain(image, own[0].source)
    else:
        chain = graph.chain(image, "Probe")
    if chain is None:
        raise CalibrationError(
            f"The configuration has {', '.join(config.transforms)}, and no way from {image} to Probe. "
            "Give the matrix from the image to the tracked sensor (--calibration, or calibration=)."
        )
    return chain.matrices(1)[0]


def pixel_scaling(pixel_size_mm: ArrayLike) -> FloatArray:
    """The 4 x 4 transform from pixels to millimetres, of one size or of the sizes across and down."""
    try:
        across_mm, down_mm = np.broadcast_to(np.array(pixel_size_mm, float), 2)
    except (TypeError, ValueError):
        across_mm = down_mm = 0
    if not (0 < across_mm < np.inf and 0 < down_mm < np.inf):
        raise ParameterError(f"The pixel size is {pixel_size_mm!r}. Give millimetres above 0: one, or across and down.")
    return np.diag([across_mm, down_mm, 1.0, 1.0])
