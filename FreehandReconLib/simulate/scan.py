"""Move a probe over a phantom and record what a scanner and a tracker would."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..sweep import Sweep
from .imaging import Imager
from .paths import ProbePath, TrackerNoise, straight_path
from .phantom import Phantom
from .probes import LinearProbe, Probe


@dataclass(frozen=True)
class Scan:
    """The same frames twice: `sweep` has the poses that the tracker reported, `true_sweep` those of the probe."""

    sweep: Sweep
    true_sweep: Sweep


def scan(
    phantom: Phantom | Callable[[float], Phantom],
    probe: Probe | None = None,
    path: ProbePath | None = None,
    *,
    tracker_noise: TrackerNoise | None = None,
    speckle: bool = True,
    seed: int = 0,
) -> Scan:
    """Simulate a sweep of uint8 frames, by default with a `LinearProbe` on a `straight_path`.

    `phantom` may be a function of the time in seconds. Without `speckle`, pixels show the mean power, free of noise.
    `seed` draws the receiver's and the tracker's noise; the scatterers belong to the phantom.
    """
    probe = LinearProbe() if probe is None else probe
    path = straight_path() if path is None else path
    receiver_rng, tracker_rng = np.random.default_rng(seed).spawn(2)
    imager = Imager(probe, speckle)
    frames = np.empty((len(path), *probe.frame_shape), np.uint8)
    for n, time_s in enumerate(path.timestamps.tolist()):
        frames[n] = imager.frame(
            phantom(time_s) if callable(phantom) else phantom, path.probe_to_world[n], receiver_rng
        )
    truth = Sweep(frames, path.probe_to_world @ probe.image_to_probe, path.timestamps, probe.fan)
    if tracker_noise is None:
        return Scan(truth, truth)
    reported = tracker_noise.disturb(path.probe_to_world, tracker_rng)
    return Scan(Sweep(frames, reported @ probe.image_to_probe, path.timestamps, probe.fan), truth)
