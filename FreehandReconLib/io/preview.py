"""A picture of three orthogonal slices through a volume."""

import numpy as np

from ..arrays import Array
from ..volume import Volume
from .atomic import atomic_write, known_suffix
from .files import PathLike

_LONGEST_SIDE_PIXELS = 480
_MARGIN_PIXELS = 12
_CAPTION_PIXELS = 24
_LEAST_PANEL_PIXELS = 170
_BACKGROUND = (32, 36, 44)


def write_preview(volume: Volume, png_path: PathLike) -> None:
    """Write slices across k, j and i through the middle of the filled voxels, all at one scale in millimetres."""
    from PIL import Image, ImageDraw

    known_suffix(png_path, [".png"])
    size_mm = volume.grid.size_mm[::-1]
    sides = np.maximum(np.rint(size_mm * _LONGEST_SIDE_PIXELS / size_mm.max()), 1).astype(int).tolist()
    middle = [_middle(volume.support, axis) for axis in range(3)]
    slices = _windowed([volume.array[(slice(None),) * axis + (index,)] for axis, index in enumerate(middle)])
    planes = [(1, 2), (0, 2), (0, 1)]
    widths = [max(sides[across], _LEAST_PANEL_PIXELS) + _MARGIN_PIXELS for _, across in planes]
    top = _MARGIN_PIXELS + _CAPTION_PIXELS
    sheet = Image.new("RGB", (_MARGIN_PIXELS + sum(widths), top + max(sides[:2]) + _MARGIN_PIXELS), _BACKGROUND)
    for axis, (down, across) in enumerate(planes):
        left = _MARGIN_PIXELS + sum(widths[:axis])
        picture = Image.fromarray(slices[axis]).resize((sides[across], sides[down]), Image.Resampling.BILINEAR)
        sheet.paste(picture, (left, top))
        caption = f"{'kji'[axis]} = {middle[axis]}, {size_mm[across]:.0f} x {size_mm[down]:.0f} mm"
        ImageDraw.Draw(sheet).text((left, _MARGIN_PIXELS), caption, "white", font_size=14)
    with atomic_write(png_path) as temporary:
        sheet.save(temporary, "PNG")


def _middle(support: Array, axis: int) -> int:
    filled = np.cumsum([np.count_nonzero(plane) for plane in np.moveaxis(support, axis, 0)])
    return int(np.searchsorted(filled, filled[-1] / 2))


def _windowed(slices: list[Array]) -> list[Array]:
    """8-bit slices under one window, which a few bright voxels do not widen."""
    if slices[0].shape[2:] == (3,) and slices[0].dtype == np.uint8:
        return slices  # Colours keep the meaning that they have on the scanner's scale.
    slices = [np.nan_to_num(each.astype(float), posinf=0, neginf=0) for each in slices]
    slices = [each if each.ndim == 2 or each.shape[2] == 3 else each.mean(axis=2) for each in slices]
    values = np.concatenate([each[each != 0] for each in slices])
    low, high = (min(values.min(), 0), np.quantile(values, 0.999)) if len(values) else (0, 1)
    return [np.rint(np.clip((each - low) / (high - low or 1), 0, 1) * 255).astype(np.uint8) for each in slices]
