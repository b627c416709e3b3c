"""The automatic sector, on drawn screens of known geometry and on real recordings."""

import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from PIL import Image, ImageDraw
from scipy import ndimage

from FreehandReconLib import Fan, Rectangle, simulate
from FreehandReconLib.sweep.sector import find_sector

SHAPE = (480, 640)
FANS = {
    "convex": Fan((320, -40), (-28, 28), (110, 480)),
    "phased": Fan((310, 50), (-40, 40), (0, 380)),
    "narrow": Fan((320, -250), (-12, 12), (310, 690)),
    "endocavity": Fan((320, 110), (-72, 72), (40, 250)),
    "leaning": Fan((280, 10), (-15, 38), (60, 420)),
    "cut below": Fan((320, 0), (-24, 24), (80, 600)),
    "upside down": Fan((320, 500), (150, 210), (90, 450)),
}


def speckle(count, shape=SHAPE):
    noise = np.random.default_rng(0).rayleigh(60, (count, *shape)).astype(np.float32)
    return ndimage.uniform_filter(noise, (1, 2, 3))


def screen(inside, count=4, background=0, noise=0, jpeg=False, furniture=True):
    """Speckle with a black vessel and a black shadow, beside text, a ruler and a grey bar."""
    rows, columns = np.indices(inside.shape)
    echoes = speckle(count, inside.shape) * ~(np.hypot(rows - 230, columns - 280) < 25)
    echoes[:, 260:, 340:375] = 0
    page = Image.new("L", inside.shape[::-1])
    if furniture:
        draw = ImageDraw.Draw(page)
        draw.text((200, 6), "General Hospital   C5-2   MI 0.9", 255, font_size=14)
        draw.multiline_text((575, 30), "Gain 50\nDR 60\n24 Hz", 230, font_size=14)
        for row in range(60, 440, 20):
            draw.line([(628, row), (634, row)], 200, 2)
    page = np.array(page, float)
    if furniture:
        page[40:180, 8:24] = np.linspace(255, 0, 140)[:, None]
    frames = np.where(inside, echoes, page) + background + np.random.default_rng(1).normal(0, noise, echoes.shape)
    frames = frames.round().clip(0, 255).astype(np.uint8)
    for frame in frames if jpeg else ():
        Image.fromarray(frame).save(stream := io.BytesIO(), "JPEG", quality=70)
        frame[:] = Image.open(stream)
    return frames


def assert_matches(mask, inside):
    assert (mask.pixels & ~inside).sum() < 0.002 * inside.sum()
    assert (mask.pixels & inside).sum() > 0.97 * inside.sum()


SCREENS = [{}, {"count": 1}, {"background": 16, "noise": 2}, {"jpeg": True}]


@pytest.mark.parametrize("style", SCREENS, ids=str)
@pytest.mark.parametrize("name", FANS)
def test_a_fan_and_its_apex_are_found(name, style):
    inside = FANS[name].to_mask(SHAPE).pixels
    mask = find_sector(screen(inside, **style))
    assert_matches(mask, inside)
    assert np.hypot(*np.subtract(mask.fan.apex, FANS[name].apex)) < 3
    assert mask.fan.angles_deg == pytest.approx(FANS[name].angles_deg, abs=1)
    assert "fan" in mask.description


@pytest.mark.parametrize("window", [Rectangle((0, 0), (640, 480)), Rectangle((70, 40), (490, 400))])
def test_a_fan_may_be_cut_by_the_frame_or_the_image_window(window):
    inside = (Fan((320, -100), (-40, 40), (150, 640)).to_mask(SHAPE) & window.to_mask(SHAPE)).pixels
    mask = find_sector(screen(inside, furniture=False))
    assert_matches(mask, inside)
    assert mask.fan.apex == pytest.approx((320, -100), abs=3)


@pytest.mark.parametrize("style", SCREENS, ids=str)
@pytest.mark.parametrize("box", [Rectangle((150, 50), (330, 390)), Rectangle((60, 40), (480, 440))])
def test_a_rectangle_is_found(box, style):
    inside = box.to_mask(SHAPE).pixels
    mask = find_sector(screen(inside, **style))
    assert mask.fan is None
    assert np.array_equal(mask.pixels, inside)


@pytest.mark.parametrize(("dtype", "scale", "offset"), [("i2", 100, -9000), ("u2", 257, 0), ("f8", 1e-4, -1)])
def test_the_number_type_does_not_matter(dtype, scale, offset):
    inside = FANS["convex"].to_mask(SHAPE).pixels
    assert_matches(find_sector((screen(inside).astype(float) * scale + offset).astype(dtype)), inside)


def test_a_background_of_nan_is_left_out():
    inside = FANS["convex"].to_mask(SHAPE).pixels
    assert_matches(find_sector(np.where(inside, speckle(2), np.nan)), inside)


def test_the_simulated_convex_probe_is_recognised():
    sweep = simulate.scan(simulate.sample_phantom(), simulate.ConvexProbe(), simulate.straight_path(20, 4)).sweep
    mask = find_sector(sweep.frames)
    assert_matches(mask, sweep.mask)
    assert mask.fan.apex == pytest.approx(sweep.masks[0].fan.apex, abs=2)


def pictures_without_a_sector():
    row, column = np.indices((200, 240))
    radius, noise = np.hypot(row - 100, column - 120), speckle(1, row.shape)[0]
    return {
        "black": 0 * row,
        "constant": 0 * row + 90,
        "ramp across": column,
        "ramp down": row,
        "slanted ramp": row + column,
        "speckle": noise,
        "fading speckle": (noise * np.exp(-row / 25)).astype(int),
        "speckle with a shadow": noise * ((column < 150) | (column > 190)),
        "marker": 255 * (radius < 3),
        "square marker": 200 * ((abs(row - 100) < 60) & (abs(column - 120) < 60)),
        "blob": (255 * np.exp(-((radius / 30) ** 2))).astype(int),
        "speckled disc": noise * (radius < 80),
        "speckled ellipse": noise * (np.hypot(row - 100, (column - 120) / 2) < 55),
    }


@pytest.mark.parametrize("name", pictures_without_a_sector())
def test_in_doubt_the_whole_frame_is_kept(name):
    mask = find_sector(pictures_without_a_sector()[name][None])
    assert mask.pixels.all()
    assert mask.fan is None


@given(hnp.arrays(st.sampled_from(["u1", "i8", "f4", "f8"]), st.tuples(st.integers(1, 2), *[st.integers(1, 5)] * 2)))
def test_any_frames_give_a_mask_with_pixels(blocks):
    frames = blocks.repeat(30, axis=1).repeat(30, axis=2)
    pixels = find_sector(frames).pixels
    assert pixels.shape == frames.shape[1:]
    assert pixels.any()


def recording(path):
    sitk = pytest.importorskip("SimpleITK")
    frames = sitk.GetArrayFromImage(sitk.ReadImage(path))
    return frames, frames[np.unique(np.linspace(0, len(frames) - 1, 48).astype(int))]


def test_the_liver_has_a_fan_with_no_background_in_it(data):
    frames, spread = recording(data / "liver/Liver.igs.mha")
    mask, mean = find_sector(spread), frames.mean(axis=0)
    assert mean[mask.pixels].min() > 2  # the video's background is 0 or 1, and its darkest tissue about 3
    assert mask.pixels[mean > 8].mean() > 0.98
    assert mask.fan.apex[0] == pytest.approx(369, abs=3)
    assert mask.fan.apex[1] < 0
    assert find_sector(frames[70:71]).fan.apex == pytest.approx(mask.fan.apex, abs=3)


@pytest.mark.parametrize(
    ("name", "most_kept"),
    [("SpinePhantomFreehand", 0.55), ("NwirePhantomFreehand", 0.65), ("WaterTankBottomTranslationVideoBuffer", 0.55)],
)
def test_linear_probes_lose_no_echo(data, name, most_kept):
    frames, spread = recording(data / f"plus/{name}.igs.mha")
    mask = find_sector(spread)
    assert mask.fan is None
    assert mask.pixels[frames.max(axis=0) > 0].mean() > 0.999
    assert mask.pixels.mean() <= most_kept


def test_a_screen_whose_sector_is_black_stays_whole(data):
    assert find_sector(recording(data / "plus/USTC_FrameGrabber_TemplateTranslationData.igs.mha")[1]).pixels.all()
