"""Volumes of regions, and the quality of a reconstruction (Barry 1997)."""

from .power import estimate_dynamic_range_db, reconstruct_power
from .profiles import Profile, intensity_profile, profiles_through
from .quality import Quality, coherence_number, image_quality
from .region import LeakWarning, Region, grow_region
from .window import Suggestion, suggest_window

__all__ = [
    "LeakWarning",
    "Profile",
    "Quality",
    "Region",
    "Suggestion",
    "coherence_number",
    "estimate_dynamic_range_db",
    "grow_region",
    "image_quality",
    "intensity_profile",
    "profiles_through",
    "reconstruct_power",
    "suggest_window",
]
