"""The built-in demonstration."""

from ..sweep import Sweep
from .paths import Hand, TrackerNoise, fan_path
from .phantom import BLOOD, BONE, FLUID, Phantom, Structure, Tissue
from .probes import ConvexProbe
from .scan import scan
from .shapes import Ellipsoid, Sphere, Tube

SAMPLE_PROBE = ConvexProbe(
    radius_mm=30, depth_mm=65, pixel_mm=0.3, frequency_mhz=5, axial_mm=0.5, lateral_mm=1.1, elevation_mm=1.8
)


def sample_phantom() -> Phantom:
    """A "cyst" of 4 mL, a bright "lesion", a "vessel", and a "stone" that casts a shadow."""
    return Phantom(
        (
            Structure(Sphere.of_volume((-6, 0, 34), 4.0), FLUID, specular_db=12, name="cyst"),
            Structure(Ellipsoid((16, 0, 38), (7, 11, 6), (0, 25, 15)), Tissue(10, 0.6), name="lesion"),
            Structure(Tube((8, 0, 16), (0.5, 1, 0.1), 3.5), BLOOD, specular_db=18, name="vessel"),
            Structure(Sphere((-26, 0, 40), 3), BONE, specular_db=30, specular_spread_deg=30, name="stone"),
        )
    )


def sample_sweep() -> Sweep:
    """A freehand pass of a convex probe over `sample_phantom`, the same at every call."""
    path = fan_path(12, 110, length_mm=40, hand=Hand())
    return scan(sample_phantom(), SAMPLE_PROBE, path, tracker_noise=TrackerNoise(0.05, 0.03)).sweep
