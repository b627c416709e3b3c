import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import FreehandReconLib as fr
from FreehandReconLib.io import read_config, read_sweep
from plus_files import write_sequence

CONFIG = """<?xml version="1.0" encoding="UTF-8"?>
<PlusConfiguration><!-- sonde étalonnée -->
  <CoordinateDefinitions>
    <Transform From="Image" To="Probe" Matrix="0.2 0 0 5  0 3e-001 0 6  0 0 0 7  0 0 0 1" />
  </CoordinateDefinitions>
  <VolumeReconstruction ClipRectangleOrigin="4 2" ClipRectangleSize="20 15" OutputSpacing="1 1 1"
    FanAnglesDeg="40 -10" FanOriginPixel="12.5 -3" FanRadiusStartPixel="7" FanRadiusStopPixel="19" />
</PlusConfiguration>"""


def saved(folder, text, encoding="utf-8"):
    (folder / "config.xml").write_bytes(text.encode(encoding))
    return folder / "config.xml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_calibration_and_attributes(tmp_path, encoding):
    config = read_config(saved(tmp_path, "\r\n" + CONFIG, encoding))
    assert config.transforms["ImageToProbe"].matrices[1].tolist() == [0, 0.3, 0, 6]
    assert config.reconstruction["OutputSpacing"] == "1 1 1"


@pytest.mark.parametrize("old_spelling", [False, True])
def test_clipping_follows_plus(tmp_path, old_spelling):
    text = CONFIG
    if old_spelling:
        text = text.replace("AnglesDeg", "Angles").replace("OriginPixel", "Origin").replace("RadiusStopPixel", "Depth")
    expected = np.zeros((20, 30), bool)
    for row in range(2, 18):
        for column in range(4, 25):
            x, y = column - 12.5, row + 3
            within = math.tan(math.radians(-10)) <= x / y <= math.tan(math.radians(40))
            expected[row, column] = within and 7 <= math.hypot(x, y) <= 19
    path, config = write_sequence(tmp_path / "a.mha"), saved(tmp_path, text)
    assert np.array_equal(read_sweep(path, config).mask, expected)
    assert read_sweep(path, config, mask=None).mask.all()


def test_a_rectangle_of_no_size_is_the_whole_frame(tmp_path):
    text = '<VolumeReconstruction ClipRectangleOrigin="3 3" ClipRectangleSize="0 0" FanAnglesDeg="0 0"/>'
    assert read_config(saved(tmp_path, text)).clipping((9, 9)).pixels.all()
    assert read_config(saved(tmp_path, "<VolumeReconstruction/>")).clipping((9, 9)) is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
        (CONFIG[:200], "not valid XML"),
        (CONFIG.replace("0.2", "1,200"), "decimals or thousands"),
        (CONFIG.replace("0.2", "nan"), "16 number"),
        ("<html/>", "neither"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(fr.FileError, match=message):
        read_config(saved(tmp_path, text))


@settings(max_examples=200)
@given(st.integers(0, len(CONFIG)), st.integers(0, 4), st.text('09-e. "<>&\x00é', max_size=4))
def test_corruption_meets_only_our_errors(tmp_path_factory, start, length, patch):
    path = saved(tmp_path_factory.getbasetemp(), CONFIG[:start] + patch + CONFIG[start + length :])
    with suppress(fr.FreehandReconError):
        mask = read_config(path).clipping((20, 30))
        assert mask is None or mask.pixels.shape == (20, 30)
