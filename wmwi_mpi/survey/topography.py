"""The ground's surface: its depth z as a function of x, or of x and y."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import Delaunay, KDTree, QhullError

from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.model import Model, air


@dataclass(frozen=True, eq=False)
class Topography:
    """The surface through points (n, dim), given as (x, z) or (x, y, z).

    It is linear between them, and level beyond them. Of points at one place, the highest counts.
    """

    points: np.ndarray

    def __post_init__(self) -> None:
        points = np.asarray(self.points, dtype=float)
        points = points[np.lexsort(points.T[::-1])]
        first = np.r_[True, np.diff(points[:, :-1], axis=0).any(axis=1)]
        object.__setattr__(self, "points", points[first])

    def depth_at(self, places: np.ndarray) -> np.ndarray:
        """z at places (n, dim − 1)."""
        known, depths = self.points[:, :-1], self.points[:, -1]
        if known.shape[1] == 1 or len(known) == 1:
            return np.interp(places[:, 0], known[:, 0], depths)
        known, places = known - known[0], places - known[0]  # map coordinates are large
        try:
            triangles = Delaunay(known)
        except QhullError:  # the points lie on one line
            along = known @ known[-1]
            return np.interp(places @ known[-1], np.sort(along), depths[np.argsort(along)])
        found = LinearNDInterpolator(triangles, depths)(places)
        outside = np.isnan(found)
        found[outside] = _nearest_edge(known, depths, triangles.convex_hull, places[outside])
        return found

    def on(self, grid: Grid) -> np.ndarray:
        """z above each column of nodes, as `Model.topography` holds it."""
        return self.depth_at(columns_of(grid)).reshape(grid.shape[1:])

    def gaps(self, places: np.ndarray) -> np.ndarray:
        """How far each place lies beyond the points; zero among them."""
        known = self.points[:, :-1]
        beyond = ((places < known.min(axis=0)) | (places > known.max(axis=0))).any(axis=1)
        return KDTree(known).query(places)[0] * beyond


def _nearest_edge(
    known: np.ndarray, depths: np.ndarray, edges: np.ndarray, places: np.ndarray
) -> np.ndarray:
    """The depth at the nearest point of the hull, so that the surface has no step there."""
    least, found = np.full(len(places), np.inf), np.zeros(len(places))
    for first, last in edges:
        edge = known[last] - known[first]
        share = ((places - known[first]) @ edge / (edge @ edge)).clip(0, 1)
        distance = np.linalg.norm(places - known[first] - share[:, None] * edge, axis=1)
        depth = depths[first] + share * (depths[last] - depths[first])
        least, found = np.minimum(distance, least), np.where(distance < least, depth, found)
    return found


def columns_of(grid: Grid) -> np.ndarray:
    """The places (n, dim − 1) of a grid's columns of nodes, in array order."""
    mesh = np.meshgrid(*grid.axes[1:], indexing="ij")
    return np.column_stack([axis.ravel() for axis in mesh[::-1]])


def surface_depth(model: Model, places: np.ndarray) -> np.ndarray:
    """z of the model's surface at places (n, dim − 1). Without topography, its top row's."""
    grid = model.grid
    if model.topography is None:
        return np.full(len(places), grid.origin[-1])
    cells = (places - grid.origin[:-1])[:, ::-1] / grid.spacing[1:]
    return ndimage.map_coordinates(model.topography, cells.T, order=1, mode="nearest")


def burial(model: Model) -> np.ndarray:
    """Each node's depth below the surface, like the velocity; negative in the air."""
    grid = model.grid
    z = grid.axes[0].reshape(-1, *[1] * (grid.dimension - 1))
    top = grid.origin[-1] if model.topography is None else model.topography
    return np.broadcast_to(z - top, grid.shape)


def with_its_air(velocity: np.ndarray, start: Model) -> np.ndarray:
    """The air changes in proportion with the ground below it, so the start keeps its gradient."""
    return np.where(
        air(start), start.velocity * filled_upwards(velocity / start.velocity, start), velocity
    )


def filled_upwards(values: np.ndarray, model: Model) -> np.ndarray:
    """A field whose air holds the value of the highest node in the ground below it."""
    mask = air(model)
    return np.where(mask, np.take_along_axis(values, mask.sum(axis=0)[None], axis=0), values)
