"""Masks against loops over their pixels."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp

from FreehandReconLib import Fan, Mask, Rectangle, SweepError
from FreehandReconLib.sweep.masks import as_mask

SHAPE = (14, 17)
pixel_sets = hnp.arrays(bool, st.tuples(st.integers(1, 8), st.integers(1, 8))).filter(np.any)


@given(st.integers(-9, 20), st.integers(-9, 20), st.integers(0, 25), st.integers(0, 25))
def test_a_rectangle_keeps_its_pixels(left, top, width, height):
    kept = {(row, column) for row in range(top, top + height) for column in range(left, left + width)}
    pixels = Rectangle((left, top), (width, height)).to_mask(SHAPE).pixels
    assert {tuple(each) for each in np.argwhere(pixels)} == kept & set(np.ndindex(SHAPE))


@given(st.floats(-9, 25), st.floats(-9, 25), st.floats(-200, 200), st.floats(1, 170), st.floats(0, 9))
def test_a_fan_keeps_the_pixels_near_its_axis(apex_column, apex_row, axis_deg, half_deg, inner):
    fan = Fan((apex_column, apex_row), (axis_deg - half_deg, axis_deg + half_deg), (inner, inner + 12))
    mask = fan.to_mask(SHAPE)
    assert mask.fan == fan
    for row, column in np.ndindex(SHAPE):
        across, down = column - apex_column, row - apex_row
        radius, axis = math.hypot(across, down), math.radians(axis_deg)
        along = across * math.sin(axis) + down * math.cos(axis)
        room = min(along - radius * math.cos(math.radians(half_deg)), radius - inner, inner + 12 - radius)
        if abs(room) > 1e-6:
            assert mask.pixels[row, column] == (room > 0)


@given(pixel_sets)
def test_runs_are_the_stretches_in_reading_order(pixels):
    expected = []
    for row, line in enumerate(pixels):
        for kept, group in itertools.groupby(range(len(line)), line.__getitem__):
            if kept:
                columns = list(group)
                expected.append([row, columns[0], columns[-1] + 1])
    assert Mask(pixels).runs.tolist() == expected


@given(pixel_sets)
def test_the_outline_reaches_as_far_as_the_pixels_in_every_direction(pixels):
    points, outline = np.argwhere(pixels)[:, ::-1], Mask(pixels).outline
    assert all(pixels[int(row), int(column)] for column, row in outline)
    for angle in np.radians(range(0, 360, 3)):
        direction = [np.cos(angle), np.sin(angle)]
        assert (outline @ direction).max() == pytest.approx((points @ direction).max())


@given(pixel_sets)
def test_the_outline_always_turns_the_same_way(pixels):
    outline = Mask(pixels).outline
    assume(len(outline) > 2)
    edges = np.roll(outline, -1, axis=0) - outline
    turns = np.linalg.det(np.stack([edges, np.roll(edges, -1, axis=0)], axis=1))
    assert (turns > 0).all() or (turns < 0).all()


@given(pixel_sets)
def test_the_corners_bound_the_pixels(pixels):
    (top, left), (bottom, right) = np.argwhere(pixels).min(axis=0), np.argwhere(pixels).max(axis=0)
    assert Mask(pixels).corners.tolist() == [[left, top], [right, top], [right, bottom], [left, bottom]]


def test_a_clipped_fan_keeps_its_apex():
    fan = Fan((8, 0), (-90, 90), (0, 2))
    both = Rectangle((9, 0), (5, 5)).to_mask(SHAPE) & fan.to_mask(SHAPE)
    assert both.fan == fan
    assert np.argwhere(both.pixels).tolist() == [[0, 9], [0, 10], [1, 9]]


def test_an_array_of_another_size_is_refused():
    with pytest.raises(SweepError, match="frames' size"):
        as_mask(np.ones((3, 3), bool), SHAPE)
