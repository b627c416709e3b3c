"""The angles of a fan between which the probe touches the skin, by the rules of IGSIO's fan angle detector."""

import numpy as np

from ..arrays import Array, BoolArray, FloatArray
from ..errors import ParameterError
from ..sweep import Fan, Sweep

_DEPTH_SHARES = 0.15, 0.3, 0.5, 0.7
_MARGIN_DEG = 3
_LONGEST_ARC_PIXELS = 1_000_000


def contact_angles_deg(sweep: Sweep, fan: Fan, threshold: float, radius_pixels: int) -> FloatArray:
    """(N, 2): the widest bright stretch on any of four arcs, with a margin, inside `fan`. NaN for a dark frame."""
    start, stop = fan.radii
    arcs = [_arc(fan, start + share * (stop - start), sweep.frame_shape) for share in _DEPTH_SHARES]
    angles_deg = np.full((len(sweep), 2), np.nan)
    for n in range(len(sweep)):
        frame = sweep.frame(n)
        stretches = [
            stretch
            for along_deg, rows, columns in arcs
            for stretch in _stretches(frame[rows, columns] >= threshold, along_deg, radius_pixels, fan.angles_deg[1])
        ]
        if stretches:
            angles_deg[n] = max(stretches, key=lambda ends: ends[1] - ends[0])
    return np.clip(angles_deg + np.array([-_MARGIN_DEG, _MARGIN_DEG]), *fan.angles_deg)


def _arc(fan: Fan, radius: float, shape: tuple[int, int]) -> tuple[FloatArray, Array, Array]:
    """The angles, rows and columns of points a pixel apart, where they lie in the frame."""
    first, last = np.radians(fan.angles_deg)
    if (count := int((last - first) * radius)) > _LONGEST_ARC_PIXELS:
        raise ParameterError("The fan is far larger than any frame. Check FanAnglesDeg and FanRadiusStopPixel.")
    angles = first + np.arange(count) / (radius or 1)
    columns, rows = (
        np.floor(int(apex) + radius * along(angles) + 0.5).astype(int)
        for apex, along in zip(fan.apex, (np.sin, np.cos), strict=True)
    )
    inside = (rows >= 0) & (rows < shape[0]) & (columns >= 0) & (columns < shape[1])
    return np.degrees(angles[inside]), rows[inside], columns[inside]


def _stretches(bright: BoolArray, along_deg: FloatArray, radius: int, last_deg: float) -> list[tuple[float, float]]:
    """A stretch opens where half of a sliding window is bright, and closes where no more than half is."""
    window, sums = 2 * radius, np.concatenate([[0], np.cumsum(bright)])
    stretches, opened = [], None
    for start, count in enumerate((sums[window:] - sums[:-window])[:-1].tolist()):
        if opened is None and count >= radius:
            opened = along_deg[start]
        elif opened is not None and count <= radius:
            stretches.append((opened, along_deg[start + window - 1]))
            opened = None
    return stretches if opened is None else [*stretches, (opened, last_deg)]
