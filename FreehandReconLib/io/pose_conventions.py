"""From a table's numbers to matrices in millimetres, by conventions that the file or the user states."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import FloatArray
from ..errors import ParameterError, PoseError
from ..sweep.plausibility import holds_pixel_size, refuse_transposed
from .files import excerpt
from .pose_columns import SENSOR_ANGLES, Layout, is_by_columns

UNITS_MM = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "um": 1e-3, "in": 25.4}
QUATERNION_ORDERS = ("wxyz", "xyzw")
ANGLE_UNITS = ("deg", "rad")
_SPELLINGS = {
    "mm": "mm|millimet(?:er|re)s?",
    "cm": "cm|centimet(?:er|re)s?",
    "m": "m|met(?:er|re)s?",
    "um": "um|micromet(?:er|re)s?",
    "in": "in|inch|inches",
    "deg": "deg|degrees?|°",
    "rad": "rad|radians?",
}
_SEQUENCE = "(?:[XYZ]{3}|[xyz]{3})"


class ConventionError(PoseError):
    """Neither the table nor the user states a convention. `option` is the keyword of `read_sweep` that does."""

    def __init__(self, message: str, option: str = "") -> None:
        super().__init__(message)
        self.option = option


@dataclass(frozen=True)
class Conventions:
    """The options of `read_sweep` of the same names."""

    units: str | None = None
    quaternion_order: str | None = None
    euler: str | None = None
    angle_unit: str | None = None

    def __post_init__(self) -> None:
        for name, choices in (
            ("units", UNITS_MM),
            ("quaternion_order", QUATERNION_ORDERS),
            ("angle_unit", ANGLE_UNITS),
        ):
            if (value := getattr(self, name)) is not None:
                if (word := _plain(str(value))) not in choices:
                    raise ParameterError(f"{name} is {value!r}. Choose one of {', '.join(choices)}.")
                object.__setattr__(self, name, word)
        if self.euler is not None and not _is_sequence(str(self.euler)):
            raise ParameterError(
                f"euler is {self.euler!r}. Give three axes: in capitals, such as ZYX, for turns about the moving axes, "
                "or in small letters for turns about the fixed ones."
            )


@dataclass(frozen=True)
class Stated:
    """What a file says: the lines above its table, and the name and unit of each of the layout's columns."""

    path: Path
    title: str = ""
    names: Sequence[str] = ()
    position_units: Sequence[str | None] = ()
    angle_units: Sequence[str | None] = ()


def to_matrices(values: FloatArray, layout: Layout, stated: Stated, given: Conventions) -> tuple[FloatArray, str]:
    """(N, 4, 4) from the layout's columns, with NaN where a row is no pose, and the words for how they were read."""
    matrices = np.tile(np.eye(4), (len(values), 1, 1))
    if layout.kind == "matrix":
        if values.shape[1] == 12 and is_by_columns(values):
            raise PoseError(
                f"The matrices in {stated.path} seem to be transposed, or to list the rotation before the position. "
                "Write each one row by row, with the position as numbers 4, 8 and 12."
            )
        matrices[:, : values.shape[1] // 4] = values.reshape(len(values), -1, 4)
        refuse_transposed(matrices, f"Each matrix in {stated.path}")
        how = "matrices"
    else:
        turned = _from_quaternions if layout.kind == "quaternion" else _from_angles
        matrices[:, :3, :3], how = turned(values[:, 3:], layout.axes, stated, given)
        matrices[:, :3, 3] = values[:, :3]
    own = _stated_unit(stated, stated.position_units, list(UNITS_MM))
    unit = given.units or own or "mm"
    matrices[:, :3, 0 if holds_pixel_size(matrices) else 3 :] *= UNITS_MM[unit]
    if not (given.units or own):
        return matrices, f"{how}, taken as mm because no unit is stated (--units, or units=)"
    return matrices, f"{how}, in {unit}" + (f" as given, though the file says {own}" if own not in (None, unit) else "")


def _from_quaternions(values: FloatArray, axes: str, stated: Stated, given: Conventions) -> tuple[FloatArray, str]:
    from scipy.spatial.transform import Rotation

    titled = {*re.findall(r"\b(wxyz|xyzw)\b", stated.title.lower())}
    own = axes or (titled.pop() if len(titled) == 1 else None)
    if own and given.quaternion_order not in (None, own):
        raise PoseError(
            f"{stated.path} states the quaternion order {own}, and {given.quaternion_order} was given. "
            "Leave out the option, or correct the header."
        )
    if not (order := own or given.quaternion_order):
        raise ConventionError(
            f"{stated.path} holds quaternions and does not say whether w comes first or last. Give their order, wxyz "
            "or xyzw (--quaternion-order, or quaternion_order=), or name the columns qw, qx, qy and qz.",
            "quaternion_order",
        )
    known = np.abs(np.linalg.norm(values, axis=1) - 1) < 0.1
    rotations = np.full((len(values), 3, 3), np.nan)
    if not known.any():
        raise PoseError(f"No quaternion in {stated.path} has the length 1. Check the columns' names and numbers.")
    rotations[known] = Rotation.from_quat(values[known][:, [order.index(axis) for axis in "xyzw"]]).as_matrix()
    return rotations, f"positions and quaternions ({order})"


def _from_angles(values: FloatArray, axes: str, stated: Stated, given: Conventions) -> tuple[FloatArray, str]:
    from scipy.spatial.transform import Rotation

    if not (sequence := given.euler or _stated_sequence(stated)):
        raise ConventionError(
            f"{stated.path} seems to hold Euler angles, and does not state their convention. Give it (--euler, or "
            "euler=): ZYX for R = Rz Ry Rx, as is usual for yaw, pitch and roll, or XYZ for R = Rx Ry Rz.",
            "euler",
        )
    known = np.isfinite(values).all(axis=1)
    unit, reason = given.angle_unit or _stated_unit(stated, stated.angle_units, ANGLE_UNITS), ""
    if not unit:
        if not known.any() or np.median(np.abs(values[known]).max(axis=1)) <= 2 * np.pi + 0.01:
            raise ConventionError(
                f"The angles in {stated.path} may be degrees or radians. Give deg or rad (--angle-unit, or "
                "angle_unit=), or put the unit in the header, as in yaw_deg.",
                "angle_unit",
            )
        unit, reason = "deg", ", because they exceed 2 pi"
    if axes and len(set(sequence)) == 3:
        values = values[:, [axes.index(axis) for axis in sequence.lower()]]
    rotations = np.full((len(values), 3, 3), np.nan)
    if known.any():
        rotations[known] = Rotation.from_euler(sequence, values[known], degrees=unit == "deg").as_matrix()
    product = " ".join(f"R{axis}" for axis in (sequence.lower() if sequence.isupper() else sequence[::-1]))
    return rotations, f"positions and Euler angles (R = {product}, in {unit}{reason})"


def _stated_sequence(stated: Stated) -> str | None:
    """A title may spell the axes in either case, so there only a word tells moving axes from fixed ones."""
    axes = {*re.findall(r"\beuler\b[^\n]{0,30}?\b([xyz]{3})\b", stated.title, re.IGNORECASE)}
    kinds = {*re.findall(r"\b(in|ex)trinsic\b", stated.title.lower())}
    if len(axes) == len(kinds) == 1:
        sequence = axes.pop().upper() if kinds == {"in"} else axes.pop().lower()
        return sequence if _is_sequence(sequence) else None
    return "ZYX" if {*SENSOR_ANGLES} <= {*stated.names} else None


def _stated_unit(stated: Stated, written: Sequence[str | None], choices: Sequence[str]) -> str | None:
    units = {_plain(unit) for unit in written if unit}
    if len(units) > 1 or units - {*choices}:
        raise PoseError(
            f"{stated.path} has the unit(s) {excerpt(', '.join(sorted(units)))} in columns that need one of "
            f"{', '.join(choices)}. Correct the header."
        )
    lead = r"(?:\bunits?\W{1,4}|\b(?:positions?|translations?|lengths?|angles?|poses?)(?: are)?(?: in |\W{1,3}))"
    titled = {unit for unit in choices if re.search(rf"{lead}(?:{_SPELLINGS[unit]})(?!\w)", stated.title.lower())}
    titled -= {"in"} if "inch" not in stated.title.lower() else set()
    units = units or titled
    return units.pop() if len(units) == 1 else None


def _plain(word: str) -> str:
    word = word.strip().lower()
    return next((unit for unit, pattern in _SPELLINGS.items() if re.fullmatch(pattern, word)), word)


def _is_sequence(text: str) -> bool:
    return bool(re.fullmatch(_SEQUENCE, text)) and text[0] != text[1] != text[2]
