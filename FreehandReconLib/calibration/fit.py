"""The least-squares fit of Barry's Δ, and how far it can be trusted."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import FloatArray
from .marks import Pool

_HALF_TURNS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
_MAX_REWEIGHTINGS = 30
_SMALLEST_FIELD_MM = 20.0


@dataclass(frozen=True, eq=False)
class Fit:
    """An image's axes, pixel size and the place of its `pivot` pixel, in the sensor's coordinates.

    A mirrored image needs no case of its own: it is the same plane, seen from behind.
    """

    axes: FloatArray
    pixel_size_mm: FloatArray
    pivot: FloatArray
    pivot_mm: FloatArray
    free_sizes: int
    """How many numbers of the pixel size are unknown: 0, 1 or 2."""

    @property
    def unknowns(self) -> int:
        return 6 + self.free_sizes

    @property
    def image_to_probe(self) -> FloatArray:
        matrix = np.eye(4)
        matrix[:3, :3] = self.axes * [*self.pixel_size_mm, self.pixel_size_mm.mean()]
        matrix[:3, 3] = self.pivot_mm - matrix[:3, :2] @ self.pivot
        return matrix

    def moved(self, step: FloatArray) -> "Fit":
        """`step` is a rotation vector, a shift, and the logarithms of the factors on the pixel size."""
        from scipy.spatial.transform import Rotation

        return replace(
            self,
            axes=self.axes @ Rotation.from_rotvec(np.array(step[:3])).as_matrix(),
            pivot_mm=self.pivot_mm + step[3:6],
            pixel_size_mm=self.pixel_size_mm * (np.exp(np.clip(step[6:], -10, 10)) if self.free_sizes else 1),
        )

    def residuals_mm(self, pool: Pool) -> FloatArray:
        """(N, 3) from each set's mean target, taken back into the frame, to the mark. Their lengths are the spread."""
        matrix = self.image_to_probe
        return pool.in_image_axes(pool.centred(pool.targets_mm(matrix)), matrix)

    def noise_mm2(self, pool: Pool) -> FloatArray:
        """(N, 3) variances of a mark across, down and out of its frame, from the residuals of its set."""
        freedom = 3 * (len(pool) - pool.membership.shape[1]) - self.unknowns
        return pool.set_means(self.residuals_mm(pool) ** 2) * 3 * len(pool) / freedom

    def field_pixels(self, pool: Pool) -> FloatArray:
        """Four pixels that stand for the rectangle of the marks, widened if it is small."""
        low, high = pool.pixels.min(axis=0), pool.pixels.max(axis=0)
        sides = np.maximum(high - low, _SMALLEST_FIELD_MM / self.pixel_size_mm)
        # Gauss's points: the mean of a squared error over these four is its mean over the rectangle.
        return (low + high) / 2 + _HALF_TURNS[:, :2] * sides / np.sqrt(12)

    def in_probe_mm(self, pixels: FloatArray) -> FloatArray:
        return ((pixels - self.pivot) * self.pixel_size_mm) @ self.axes[:, :2].T + self.pivot_mm


def first_fit(pool: Pool, pixel_size_mm: FloatArray | None, isotropic: bool) -> Fit:
    """The least spread, from the linear solution and from its three half turns."""
    design, known = pool.linear_system()
    solution = np.linalg.lstsq(design.reshape(-1, design.shape[2]), known.ravel(), rcond=None)[0]
    steps_mm = solution[:6].reshape(2, 3).T
    left, _, right = np.linalg.svd(steps_mm, full_matrices=False)
    across, down = (left @ right).T
    free_sizes = 0
    if pixel_size_mm is None:
        sizes_mm, free_sizes = np.maximum(np.linalg.norm(steps_mm, axis=0), 1e-9), 1 if isotropic else 2
        pixel_size_mm = np.full(2, sizes_mm.mean()) if isotropic else sizes_mm
    axes, pivot = np.c_[across, down, np.cross(across, down)], pool.pixels.mean(axis=0)
    starts = [Fit(axes * signs, pixel_size_mm, pivot, solution[6:9], free_sizes) for signs in _HALF_TURNS]
    fits = [_refined(start, pool, np.ones((len(pool), 3))) for start in starts]
    return min(fits, key=lambda fit: float((fit.residuals_mm(pool) ** 2).sum()))


def weighted_fit(fit: Fit, pool: Pool, weights: FloatArray, out_of_plane_weight: float) -> tuple[Fit, FloatArray]:
    """The least weighted sum of the sets' rms, and the (N, 3) factors that make it a sum of squares.

    `weights` has one number for each mark, so a set counts by its weight times its number of marks.
    """
    parts, previous = np.array([1, 1, out_of_plane_weight]), np.zeros(len(pool))
    for _ in range(_MAX_REWEIGHTINGS):
        rms_mm = np.sqrt(pool.set_means(((fit.residuals_mm(pool) * parts) ** 2).sum(axis=1)))
        factors = np.sqrt(weights / np.maximum(rms_mm, 1e-4))
        factors /= factors.max()
        if np.allclose(factors, previous, rtol=1e-4, atol=0):
            break
        fit, previous = _refined(fit, pool, factors[:, None] * parts), factors
    return fit, previous[:, None] * parts


def expected_error_mm(fit: Fit, pool: Pool, factors: FloatArray) -> float:
    """The rms error over the marked field that the marks' noise leaves in the fit, to first order."""
    nudges = [(fit.moved(step), fit.moved(-step)) for step in 1e-5 * np.eye(fit.unknowns)]
    pixels = fit.field_pixels(pool)
    slopes = np.stack([(a.residuals_mm(pool) - b.residuals_mm(pool)) * factors for a, b in nudges], axis=-1)
    field_slopes = np.stack([(a.in_probe_mm(pixels) - b.in_probe_mm(pixels)).ravel() for a, b in nudges], axis=-1)
    left, strengths, right = np.linalg.svd(slopes.reshape(-1, fit.unknowns), full_matrices=False)
    if strengths[-1] <= 1e-7 * strengths[0]:
        return float("inf")
    gains = (left / strengths @ right @ field_slopes.T).reshape(len(pool), 3, -1) * factors[..., None]
    # A mark's noise also moves its set's mean, and with that every residual of the set.
    image_to_world = pool.rotations @ fit.axes
    gains = image_to_world.transpose(0, 2, 1) @ pool.centred(image_to_world @ gains)
    return float(np.sqrt((gains**2 * fit.noise_mm2(pool)[..., None]).sum() / len(pixels)))


def _refined(fit: Fit, pool: Pool, factors: FloatArray) -> Fit:
    from scipy.optimize import least_squares

    def residuals(step: FloatArray) -> FloatArray:
        return (fit.moved(step).residuals_mm(pool) * factors).ravel()

    return fit.moved(least_squares(residuals, np.zeros(fit.unknowns), method="lm", x_scale="jac", max_nfev=120).x)
