"""Find the ultrasound sector in frames grabbed from a scanner's screen.

Keeping some background costs little, and cutting away echoes cannot be undone. So only a border that is a straight or
circular step is believed, and in doubt the whole frame is kept.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, BoolArray, FloatArray
from .borders import Borders, common_limit
from .fan_fit import fit_fan
from .masks import Fan, Mask, Rectangle

_THRESHOLDS = (0.0005, 0.008, 0.025, 0.07)
"""Shares of the grey range by which a pixel must differ from the background. A noisy background needs a later one."""
_SMALLEST_SIDE = 48
_LEAST_AREA = 0.1


@dataclass(frozen=True)
class _Screen:
    """Each pixel's mean distance from the background, and its range over the frames, as shares of the grey range."""

    contrast: FloatArray
    change: FloatArray
    noise: float


def find_sector(frames: Array) -> Mask:
    """The sector of (N, rows, columns) frames, or the whole frame where none can be told from the background."""
    if (screen := _summarise(frames)) is not None:
        for threshold in np.unique(np.maximum(_THRESHOLDS, 3 * screen.noise)).tolist():
            if (mask := _sector_above(screen, threshold)) is not None:
                return mask
    return replace(Mask.whole_frame(frames.shape[1:]), description="the whole frame, as no fan or rectangle stood out")


def _summarise(frames: Array) -> _Screen | None:
    if not len(frames) or min(frames.shape[1:]) < _SMALLEST_SIDE:
        return None
    with np.errstate(all="ignore"):
        summary = np.array([frames.mean(axis=0, dtype=np.float32), frames.min(axis=0), frames.max(axis=0)], np.float32)
        finite = np.isfinite(summary).all(axis=0)
        if not finite.any():
            return None
        summary[:, ~finite] = summary[1][finite].min()
        summary -= summary[1].min()
        span = summary[2].max()
    if not 0 < span < np.inf:
        return None
    mean, low, high = summary / span
    rim = np.concatenate([mean[:4].ravel(), mean[-4:].ravel(), mean[:, :4].ravel(), mean[:, -4:].ravel()])
    bins = np.rint(rim * 255).astype(int)
    commonest = np.bincount(bins, minlength=1)[:96].argmax()  # no scanner has a bright background
    if not (bins == commonest).any():
        return None
    background = np.median(rim[bins == commonest])
    noise = 1.48 * np.median(np.abs(rim[np.abs(rim - background) < 0.05] - background))  # a robust standard deviation
    return _Screen(np.abs(mean - background), high - low, float(noise))


def _sector_above(screen: _Screen, threshold: float) -> Mask | None:
    lit = screen.contrast > threshold
    region, moving = _image_region(lit, screen)
    if region.mean() < 0.02 or region.mean() > 0.995:
        return None
    borders = Borders.trace(region, screen.contrast)
    upright = _fan(borders, region)
    for mask in (
        upright or _upside_down_fan(screen, region),
        _rectangle(
            borders,
            (screen.contrast > 0.1) & (screen.change < screen.contrast / 4) & ~region if moving else np.zeros_like(lit),
        ),
    ):
        if mask is not None and _is_convincing(mask.pixels, region, screen):
            return mask
    return None


def _image_region(lit: BoolArray, screen: _Screen) -> tuple[BoolArray, bool]:
    """The lit patches that look like echoes, and whether they move.

    Text and rulers are too thin, and grey bars and logos are small or stand still while the image changes.
    """
    from scipy import ndimage

    thick = _spread(~_spread(~lit, 2), 2)
    if thick.sum() < 0.6 * lit.sum():  # speckle that is partly black
        thick = _spread(~_spread(_spread(~_spread(lit, 1), 1), 3), 3)
    labels, count = ndimage.label(thick)
    if not count:
        return thick, False
    members = labels[thick]
    areas = np.bincount(members)
    change = np.bincount(members, screen.change[thick]) / np.maximum(areas, 1)
    large = areas >= 0.1 * areas.max()
    moving = change[large].max() > 0.01
    if moving:
        alive = change > 0.15 * change[large].max()
        large = alive & (areas >= 0.03 * areas[alive].max())
    return large[labels], bool(moving)


def _spread(flags: BoolArray, reach: int) -> BoolArray:
    """Dilation by a square. Shifted slices do it ten times faster than `scipy.ndimage`."""
    flags = flags.copy()
    for view in (flags, flags.T):
        for _ in range(reach):
            view[1:] |= view[:-1].copy(order="K")
            view[:-1] |= view[1:].copy(order="K")
    return flags


def _fan(borders: Borders, region: BoolArray) -> Mask | None:
    """A fan, cut where the scanner's image window ends."""
    rows, columns = region.shape
    if (fan := fit_fan(borders, (rows, columns))) is None:
        return None
    mask = fan.to_mask((rows, columns))
    horns = common_limit(-borders.top.steps[:, 1], -borders.top.points[:, 1], 16)  # the face's two tips, cut level
    extent = _extent(borders.straight_limits(), [0, columns - 1, round(-(horns or 0)), rows - 1])
    # On a slanted or curved border, scan conversion and compression mix the outermost pixels with the background.
    pixels = ~_spread(~mask.pixels, 1) & extent.to_mask((rows, columns)).pixels
    return replace(mask, pixels=pixels) if (pixels & region).sum() > 0.4 * pixels.sum() else None


def _upside_down_fan(screen: _Screen, region: BoolArray) -> Mask | None:
    mask = _fan(Borders.trace(region[::-1], screen.contrast[::-1]), region[::-1])
    if mask is None or mask.fan is None:
        return None
    (column, row), (first_deg, last_deg) = mask.fan.apex, mask.fan.angles_deg
    fan = Fan((column, len(region) - 1 - row), (180 - last_deg, 180 - first_deg), mask.fan.radii)
    return replace(fan.to_mask(region.shape[:2]), pixels=mask.pixels[::-1])


def _rectangle(borders: Borders, overlay: BoolArray) -> Mask | None:
    """Both sides must show. A top or bottom that fades out is put at the next still overlay, or the frame's edge."""
    rows, columns = overlay.shape
    limits = borders.straight_limits()
    for limit, side in zip(limits[:2], (borders.left, borders.right), strict=True):
        if limit is None and side.cut.mean() < 0.5:
            return None
    if limits == [None] * 4:
        return None
    taken = np.flatnonzero(overlay[:, limits[0] : limits[1]].any(axis=1))
    top = taken[taken < borders.top.points[:, 1].min() - 8].max(initial=-1) + 1
    bottom = taken[taken > borders.bottom.points[:, 1].max() + 8].min(initial=rows) - 1
    return _extent(limits, [0, columns - 1, int(top), int(bottom)]).to_mask((rows, columns))


def _extent(limits: list[int | None], defaults: list[int]) -> Rectangle:
    left, right, top, bottom = (b if a is None else a for a, b in zip(limits, defaults, strict=True))
    return Rectangle((left, top), (right - left + 1, bottom - top + 1))


def _is_convincing(pixels: BoolArray, region: BoolArray, screen: _Screen) -> bool:
    """Large, holding nearly all of the echoes, and textured as no drawn marker is."""
    inside = pixels & region
    if pixels.mean() < _LEAST_AREA or inside.sum() < 0.05 * pixels.size:
        return False
    echoes = screen.contrast[inside]
    textured = np.ptp(np.quantile(echoes[::7], [0.05, 0.95])) > 0.02 * echoes.mean()
    return bool(textured and echoes.sum() > 0.96 * screen.contrast[region].sum())
