"""One frame: echoes along the beams, log compression, and conversion to pixels."""

import math

import numpy as np

from ..arrays import Array, FloatArray, cast_intensities, transform_points
from .phantom import Phantom, Structure
from .probes import Probe
from .speckle import Scatterers

NOISE_DB = -27.0
"""The receiver's noise, relative to soft tissue, which is shown at mid grey."""
_WIDTH_IN_SIGMAS = 2 * math.sqrt(2 * math.log(2))


class Imager:
    """What stays the same for all frames of one probe. Arrays are (beams, samples along a beam)."""

    def __init__(self, probe: Probe, speckle: bool) -> None:
        self._probe, self._speckle = probe, speckle
        self._scatterers: dict[int, Scatterers] = {}
        offsets_mm = np.linspace(-0.5, 0.5, math.ceil(2.5 * probe.span_mm / probe.lateral_mm) + 1) * probe.span_mm
        depths_mm = np.linspace(0, probe.depth_mm, math.ceil(2 * probe.depth_mm / probe.axial_mm) + 1)
        self._steps_mm = np.array([offsets_mm[1] - offsets_mm[0], depths_mm[1]])
        self._sigmas_mm = np.array([probe.lateral_mm, probe.axial_mm, probe.elevation_mm]) / _WIDTH_IN_SIGMAS
        starts, self._beams = probe.beams(offsets_mm)
        self._points = starts[:, None] + depths_mm[:, None] * self._beams[:, None]
        row, column = np.indices(probe.frame_shape)
        pixels = transform_points(probe.image_to_probe, np.stack([column, row, np.zeros_like(row)], axis=-1))
        self._inside = probe.fan.to_mask(probe.frame_shape).pixels if probe.fan else np.ones(row.shape, bool)
        offset_mm, depth_mm = probe.beam_coordinates(*pixels[self._inside].T[:2])
        self._pixel_samples = np.stack([offset_mm - offsets_mm[0], depth_mm]) / self._steps_mm[:, None]

    def frame(self, phantom: Phantom, probe_to_world: FloatArray, rng: np.random.Generator) -> Array:
        from scipy.ndimage import map_coordinates

        points = transform_points(probe_to_world, self._points)
        beams, normal = self._beams @ probe_to_world[:3, :3].T, probe_to_world[:3, 2]
        diffuse, specular = self._mean_powers(phantom, points, beams, normal)
        if self._speckle:
            echo = np.sqrt(diffuse) * self._unit_speckle(phantom.seed, points, beams, normal)
            echo[0] += np.sqrt(specular)
            echo += math.sqrt(_power(NOISE_DB) / 2) * rng.standard_normal(echo.shape, np.float32)
            power = echo[0] ** 2 + echo[1] ** 2
        else:
            power = diffuse + specular + _power(NOISE_DB)
        grey = 255 * (0.5 + 10 * np.log10(power + 1e-12) / self._probe.dynamic_range_db)
        frame = np.zeros(self._inside.shape, np.uint8)
        pixels = map_coordinates(grey, self._pixel_samples, order=1, mode="nearest")
        frame[self._inside] = cast_intensities(pixels, np.uint8)
        return frame

    def _mean_powers(
        self, phantom: Phantom, points: FloatArray, beams: FloatArray, normal: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The scattered and the mirrored power, after a gain that makes up for the background's attenuation."""
        background = phantom.background
        diffuse: FloatArray = np.full(points.shape[:2], _power(background.echo_db), np.float32)
        specular, excess_db_cm_mhz, loss_db = (np.zeros_like(diffuse) for _ in range(3))
        for structure in phantom.structures:
            share, mirrored = self._interface(structure, points, beams, normal)
            rest, tissue = 1 - share, structure.tissue
            diffuse = rest * diffuse + share * _power(tissue.echo_db)
            specular = rest * specular + mirrored
            excess = tissue.attenuation_db_cm_mhz - background.attenuation_db_cm_mhz
            excess_db_cm_mhz = rest * excess_db_cm_mhz + share * excess
            loss_db *= rest
            if structure.surface_loss_db:
                loss_db[:, 1:] += structure.surface_loss_db * np.abs(np.diff(share, axis=1))
        loss_db += excess_db_cm_mhz * (2 * self._probe.frequency_mhz * float(self._steps_mm[1]) / 10)
        passed = np.exp(np.clip(loss_db - np.cumsum(loss_db, axis=1), -120, 120) * (math.log(10) / 10))
        return diffuse * passed, specular * passed

    def _interface(
        self, structure: Structure, points: FloatArray, beams: FloatArray, normal: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The share of the beam's power inside a structure, and its surface's echo, taking the surface as flat."""
        from scipy.special import ndtr

        sigmas_mm = self._sigmas_mm / math.sqrt(2)  # of the power, the square of the amplitude
        distance_mm = structure.shape.distance_mm(points)
        share, mirrored = (distance_mm <= 0).astype(np.float32), np.zeros(distance_mm.shape, np.float32)
        near = np.nonzero(np.abs(distance_mm) < 4 * sigmas_mm.max())
        outward = structure.shape.normals(points[near])
        axial = np.minimum(np.einsum("pi,pi->p", outward, beams[near[0]]) ** 2, 1)
        elevation = (outward @ normal) ** 2
        blur_mm = np.sqrt(sigmas_mm**2 @ [np.maximum(1 - axial - elevation, 0), axial, elevation])
        depth = -distance_mm[near] / blur_mm
        share[near] = ndtr(depth)
        if structure.specular_db is not None:
            incidence = np.degrees(np.arccos(np.sqrt(axial))) / structure.specular_spread_deg
            mirrored[near] = _power(structure.specular_db) * np.exp(-(depth**2 + incidence**2) / 2)
        return share, mirrored

    def _unit_speckle(self, seed: int, points: FloatArray, beams: FloatArray, normal: FloatArray) -> Array:
        """The scatterers' echoes summed over the beam, with a mean power of 1 at every depth."""
        from scipy.ndimage import gaussian_filter, uniform_filter1d

        cell_mm, sigma_mm = self._probe.axial_mm, self._sigmas_mm[2]
        if seed not in self._scatterers:
            self._scatterers = {seed: Scatterers(seed, cell_mm, self._probe.frequency_mhz)}
        reach = round(1.75 * sigma_mm / cell_mm)
        # The planes that sample the beam's thickness stand still while the probe slides, so speckle changes smoothly.
        height = points[len(points) // 2, 0] @ normal / cell_mm
        across_mm = cell_mm * (np.arange(-reach, reach + 1) + round(height) - height)
        weights = np.exp(-0.5 * (across_mm / sigma_mm) ** 2)
        echo = self._scatterers[seed].echoes(points, beams, np.outer(across_mm, normal), weights)
        echo = gaussian_filter(echo, (0, *self._sigmas_mm[:2] / self._steps_mm), truncate=3)
        return echo / np.sqrt(uniform_filter1d(2 * (echo**2).mean(axis=(0, 1)), 101))


def _power(level_db: float) -> float:
    return 10 ** (level_db / 10)
