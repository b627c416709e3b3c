"""A latex vessel in water, scanned from several angles as in Göbl's phantom experiment (section 4.1)."""

import itertools

from .paths import Hand, ProbePath, TrackerNoise, join_paths, straight_path
from .phantom import FLUID, Phantom, Structure, Tissue
from .probes import LinearProbe
from .scan import Scan, scan
from .shapes import Tube

_DEPTH_MM = 20.0
_LATEX = Tissue(0.0, 3.0)


def vessel_phantom() -> Phantom:
    """A tube along y, 10 mm across and 20 mm deep: a "wall" of 1 mm around a "lumen". Both its surfaces mirror."""
    wall, lumen = (Tube((0, 0, _DEPTH_MM), (0, 1, 0), radius_mm) for radius_mm in (5, 4))
    return Phantom(
        (Structure(wall, _LATEX, specular_db=18, name="wall"), Structure(lumen, FLUID, specular_db=18, name="lumen")),
        background=FLUID,
    )


def vessel_path(lean_deg: float = 10.0, frames: int = 60, length_mm: float = 20.0) -> ProbePath:
    """Nine freehand passes along the vessel, each of `frames` frames, at three tilts by three rolls about it.

    Where all passes meet, the spherical variance is about 4/3 of the squared lean in radians: the paper's 0.04 at 10°.
    """
    leans_deg = itertools.product((-lean_deg, 0, lean_deg), repeat=2)
    return join_paths(
        *(
            straight_path(length_mm, frames, tilt_deg=tilt, roll_deg=roll, pivot_depth_mm=_DEPTH_MM, hand=Hand(seed=n))
            for n, (tilt, roll) in enumerate(leans_deg)
        )
    )


def vessel_scan(path: ProbePath | None = None) -> Scan:
    """`vessel_phantom` under the paper's probe (6.6 MHz, 38 x 40 mm), by default along `vessel_path`."""
    path = vessel_path() if path is None else path
    return scan(vessel_phantom(), LinearProbe(frequency_mhz=6.6), path, tracker_noise=TrackerNoise())
