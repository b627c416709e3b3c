"""Linear interpolation on a Delaunay triangulation of the pixels."""

import numpy as np

from ..arrays import FloatArray, IntArray
from ..engine.blocks import Block
from ..engine.job import Job
from ..engine.plan import Plan
from ..errors import GridError, SweepError
from ..memory import require_memory
from ..sweep.poses import pixels_to_world
from .coverage import Coverage, Estimate, Survey, SweptParameters
from .registry import register

MOST_PIXELS = 200_000
MOST_VOXELS = 2_000_000
_BYTES_A_PIXEL = 3000
_MARGIN_PIXELS = 4
_JOGGLE_PIXELS = 1e-4
_FLAT_PIXELS = 0.01
_VOXELS_A_CHUNK = 2**14
_MOST_STEPS = 500


@register("delaunay", "Delaunay triangulation (small regions)", SweptParameters)
def delaunay(job: Job, parameters: SweptParameters) -> Plan:
    """Linear within the tetrahedra between the pixels, for grids that reach at most 200,000 pixels.

    "TgLinear" of San José-Estépar 2003 (ROI prior), section 3. Frames that all lie in one plane give triangles.
    Swept voxels outside the pixels' convex hull take the nearest pixel.
    """
    coverage = Coverage(job, parameters)
    points_mm, values = _pixels_around_grid(job, coverage)
    if not len(values):
        return coverage.plan(parameters, lambda survey: Estimate(np.full(survey.block.size, np.nan)))
    require_memory(len(values) * _BYTES_A_PIXEL, f"Triangulating {len(values):,} pixels", "Choose a smaller grid.")
    mesh = _Mesh(points_mm, values, float(job.sweep.pixel_size_mm.min()))

    def estimate(survey: Survey) -> Estimate:
        voxels, result = np.flatnonzero(survey.wanted), np.full(survey.block.size, np.nan)
        for part in job.batches(voxels, _VOXELS_A_CHUNK):
            ijk = np.column_stack(np.unravel_index(part, survey.block.shape)[::-1]) + survey.block.lower_ijk
            result[part] = mesh.at(ijk @ job.grid.ijk_to_world[:3, :3].T + job.grid.ijk_to_world[:3, 3])
        return Estimate(result)

    return coverage.plan(parameters, estimate, notes=[f"Triangulated {len(values):,} pixels."])


def _too_large(what: str) -> GridError:
    return GridError(
        f"The method delaunay is for small regions: at most {MOST_PIXELS:,} pixels and {MOST_VOXELS:,} voxels, and "
        f"this grid {what}. Choose a smaller grid, or the method between, which is linear too."
    )


def _pixels_around_grid(job: Job, coverage: Coverage) -> tuple[FloatArray, FloatArray]:
    """The positions and values of the pixels that face the grid, in the frames that cross it or lie next to it."""
    sweep, whole = job.sweep, Block((0, 0, 0), job.grid.shape)
    if whole.size > MOST_VOXELS:
        raise _too_large(f"has {whole.size:,} voxels")
    corners = np.array([[*(np.array(corner) * whole.size_ijk - 0.5), 1] for corner in np.ndindex(2, 2, 2)])
    points, values = [np.empty((0, 3))], [np.empty(0)]

    def add(frames: list[int]) -> None:
        for n in frames:
            shadow = corners @ job.ijk_to_image[n, :2].T
            bounds = [np.floor(shadow.min(axis=0)) - _MARGIN_PIXELS, np.ceil(shadow.max(axis=0)) + _MARGIN_PIXELS]
            (left, top), (right, bottom) = np.clip(bounds, 0, sweep.frame_shape[::-1]).astype(int)
            rows, columns = np.nonzero(sweep.mask_of(n).pixels[top:bottom, left:right])
            values.append(sweep.frame(n)[rows + top, columns + left])
            if sum(map(len, values)) > MOST_PIXELS:
                raise _too_large("reaches more pixels")
            points.append(pixels_to_world(sweep.image_to_world[[n]], np.column_stack([columns + left, rows + top]))[0])

    crossing = job.frames_near(whole)
    add(crossing.tolist())
    brackets = coverage.region.brackets(whole)
    add(np.setdiff1d(brackets.frames[brackets.swept], [-1, *crossing]).tolist())
    return np.concatenate(points), np.concatenate(values)


class _Mesh:
    """The triangulation of points in space, or in their plane if they have one."""

    def __init__(self, points_mm: FloatArray, values: FloatArray, pixel_mm: float) -> None:
        from scipy.spatial import Delaunay, KDTree, QhullError

        self._centre_mm = points_mm.mean(axis=0)
        points = (points_mm - self._centre_mm) / pixel_mm
        axes = np.linalg.eigh(points.T @ points)[1]
        axes = axes[:, np.ptp(points @ axes, axis=0) > _FLAT_PIXELS]
        if axes.shape[1] < 2:
            raise SweepError(
                "The pixels around the grid lie on one line, which has no triangles. "
                "Widen the mask or the grid, or choose the method vnn."
            )
        self._to_mesh, points = axes / pixel_mm, points @ axes
        # Pixels at one place, as from a probe at rest, become their mean.
        places = np.rint((points - points[0]) / _FLAT_PIXELS).astype(np.int64)
        _, first, place = np.unique(places, axis=0, return_index=True, return_inverse=True)
        self._values = np.bincount(place.ravel(), values) / np.bincount(place.ravel())
        # A square of pixels lies on one circle. Qhull is slow on such ties, and leaves simplices without volume.
        joggle = np.random.default_rng(0).uniform(-_JOGGLE_PIXELS, _JOGGLE_PIXELS, (len(first), axes.shape[1]))
        try:
            self._mesh = Delaunay(points[first] + joggle, qhull_options="Qbb Qc Qz Q12 Q5")
        except QhullError:
            raise SweepError("These pixels cannot be triangulated. Choose the method between or vnn.") from None
        self._tree, self._starts = KDTree(self._mesh.points), self._mesh.vertex_to_simplex
        self._shrink = 1 - 16 * _JOGGLE_PIXELS / np.ptp(points, axis=0)

    def at(self, points_mm: FloatArray) -> FloatArray:
        points = (points_mm - self._centre_mm) @ self._to_mesh
        distances, nearest = self._tree.query(points)
        # The joggle leaves a skin of long, flat simplices on the hull. Points on the hull are drawn in below it.
        values = self._walk(points * self._shrink, self._starts[nearest])
        return np.where(np.isnan(values) | (distances < 2 * _JOGGLE_PIXELS), self._values[nearest], values)

    def _walk(self, points: FloatArray, simplices: IntArray) -> FloatArray:
        """Step from `simplices` to the one that holds each point, and interpolate there. NaN outside the hull.

        SciPy's `find_simplex` searches every simplex whenever it meets a flat one, and each frame is full of them.
        """
        values, walking = np.full(len(points), np.nan), np.arange(len(points))
        for _ in range(_MOST_STEPS):
            if not len(walking):
                break
            vertices = self._mesh.simplices[simplices]
            shares = _barycentric(self._mesh.points[vertices] - points[walking, None])
            arrived = shares.min(axis=1) >= -1e-9
            values[walking[arrived]] = np.einsum("ni,ni->n", shares[arrived], self._values[vertices[arrived]])
            simplices = self._mesh.neighbors[simplices, shares.argmin(axis=1)]
            goes_on = ~arrived & (simplices >= 0)
            walking, simplices = walking[goes_on], simplices[goes_on]
        return values


def _barycentric(corners: FloatArray) -> FloatArray:
    """The coordinates of the origin in (n, 3, 2) triangles or (n, 4, 3) tetrahedra."""
    if corners.shape[1] == 3:
        x, y = corners.T
        parts = x[[1, 2, 0]] * y[[2, 0, 1]] - x[[2, 0, 1]] * y[[1, 2, 0]]
    else:
        a, b, c, d = corners.swapaxes(0, 1)
        ab, cd = np.cross(a, b), np.cross(c, d)
        parts = np.einsum("pni,pni->pn", [b, -a, d, -c], [cd, cd, ab, ab])
    with np.errstate(divide="ignore", invalid="ignore"):
        return (parts / parts.sum(axis=0)).T
