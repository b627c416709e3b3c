"""A water-filled balloon in a bath, scanned from many angles, after Barry 1997."""

from dataclasses import replace

import numpy as np

from .paths import Hand, TrackerNoise, join_paths, straight_path
from .phantom import FLUID, Phantom, Structure, Tissue
from .probes import LinearProbe
from .scan import Scan, scan
from .shapes import Sphere

SCATTERING_BATH = Tissue(0.0, FLUID.attenuation_db_cm_mhz)
"""Speckle as bright as soft tissue's, in a liquid that attenuates like the balloon's water."""
_MARGIN_MM, _LATEX_MM = 5.0, 0.2
_PASSES = 10
# Barry's Table 3: 83° of azimuth, 30° of elevation and 130° of roll about the beam.
_IN_PLANE_DEG, _TILT_DEG, _HEADING_DEG = 83.0, 30.0, 130.0


def balloon_phantom(volume_ml: float, bath: Tissue = SCATTERING_BATH, wall: bool = False, seed: int = 0) -> Phantom:
    """A sphere of water named "balloon", with 5 mm of bath above it. `wall` adds 0.2 mm of latex that echoes."""
    radius_mm = Sphere.of_volume((0, 0, 0), volume_ml).radius_mm
    water = Sphere((0, 0, radius_mm + _MARGIN_MM), radius_mm)
    latex = Structure(replace(water, radius_mm=radius_mm + _LATEX_MM), replace(FLUID, echo_db=6.0), specular_db=15.0)
    return Phantom([*([latex] if wall else []), Structure(water, FLUID, name="balloon")], bath, seed)


def balloon_scan(phantom: Phantom, frames: int = 500, seed: int = 0) -> Scan:
    """Ten freehand passes of a 7.5 MHz linear probe over a `balloon_phantom`, with the default `TrackerNoise`."""
    balloon = phantom.structure("balloon").shape
    assert isinstance(balloon, Sphere)
    side_mm, rng = 2 * (balloon.radius_mm + _MARGIN_MM), np.random.default_rng(seed)
    rolls, tilts, headings = (
        rng.permutation(np.linspace(-0.5, 0.5, _PASSES)) * span for span in (_IN_PLANE_DEG, _TILT_DEG, _HEADING_DEG)
    )
    passes = (
        straight_path(
            side_mm,
            frames // _PASSES,
            roll_deg=roll,
            tilt_deg=tilt,
            heading_deg=heading,
            pivot_depth_mm=side_mm / 2,
            hand=Hand(seed=int(rng.integers(1 << 31))),
        )
        for roll, tilt, heading in zip(rolls, tilts, headings, strict=True)
    )
    probe = LinearProbe(depth_mm=side_mm, width_mm=side_mm)
    return scan(phantom, probe, join_paths(*passes), tracker_noise=TrackerNoise(), seed=seed)
