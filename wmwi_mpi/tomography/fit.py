"""The smoothest model that fits the picks within their uncertainty."""

import logging
from functools import partial

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import lsmr

from wmwi_mpi.errors import InputError
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.survey.gathers import ratio
from wmwi_mpi.survey.model import Model, air, frozen_nodes
from wmwi_mpi.survey.picks import Picks, Tomogram, by_station, scatter, with_fewer_sources
from wmwi_mpi.survey.topography import burial
from wmwi_mpi.tomography.gradient import fitted_gradient, surface_delay
from wmwi_mpi.tomography.mesh import Mesh
from wmwi_mpi.tomography.rays import ray_lengths

log = logging.getLogger(__name__)

FEWEST_PICKS, MOST_PICKS, MOST_SHOTS = 10, 12_000, 120
ITERATIONS = 24
CAUTIOUS = 3  # the first iterations, in which the roughness outweighs the picks
LAYERING = 0.2  # the smoothing downwards, as a share of that across
OUTLIER = 2.5  # standard deviations, at which a pick's weight is halved
GAIN = 0.05  # of the misfit: what halving the roughness's weight must gain
EDGE = 0.5  # of the mean roughness: above it, the price rises only in proportion
RAY_ERROR = 0.001  # of a traveltime


def tomography(picks: Picks, model: Model, group: Group, delay: float | None = None) -> Tomogram:
    """On the grid of `model`, under its surface and within its bounds. Its velocity is used only
    at frozen nodes. `delay` is what every pick holds besides its traveltime; by default it is
    estimated. Collective."""
    mesh = Mesh.under(_usable(picks, delay), model)
    points, grid = mesh.points.reshape(-1, len(mesh.shape)), model.grid
    nodes = tuple(grid.cells(points).round().clip(0, np.subtract(grid.shape, 1)).astype(int).T)
    frozen = frozen_nodes(model) & ~air(model)
    free = ~frozen[nodes]
    if not free.any():
        raise InputError("the whole model is frozen, so the first breaks have nothing to find")
    # Elsewhere than on open ground, the rays tell a delay from slow soil.
    ends = picks.sources, picks.receivers
    exposed = [(mesh.cells(end)[0] < 2) & free[mesh.nearest(end)] for end in ends]
    if delay is None and np.mean(exposed) > 0.75:
        delay = surface_delay(picks)
    picks = _thinned(_usable(picks, delay))
    velocity, lag = fitted_gradient(picks, model, points, delay)
    low, high = model.bounds or (velocity.min() / 3, velocity.max() * 2)
    bounds = np.array([np.broadcast_to(each, grid.shape)[nodes] for each in (low, high)])
    velocity = np.where(free, velocity.clip(*bounds), model.velocity[nodes])
    fit = _Fit(picks, mesh, group, -np.log(velocity), free, bounds[:, free], delay is None)
    logarithms, lag, lengths = fit.smoothest(lag)
    residuals = picks.times - lag - lengths @ np.exp(logarithms)
    density = lengths.sum(axis=0).reshape(mesh.shape) / mesh.volumes
    logarithms = logarithms.reshape(mesh.shape)
    if not free.all():  # or the water would leak into the ground below it
        nearest = ndimage.distance_transform_edt(~free.reshape(mesh.shape), return_indices=True)[1]
        logarithms = logarithms[tuple(nearest)]
    velocity = np.exp(-_on_grid(logarithms, mesh)).clip(low, high)
    return Tomogram(
        picks=picks,
        predicted=picks.times - residuals,
        delay=lag,
        velocity=np.where(frozen, model.velocity, velocity),
        coverage=_on_grid(density, mesh) * np.prod(model.grid.spacing) * ~air(model),
    )


def _usable(picks: Picks, delay: float | None) -> Picks:
    """A pick that is nearly all delay lies in the source's near field, where rays do not hold."""
    picks = picks[(picks.offsets > 0) & (picks.times > max(1.25 * (delay or 0), 0))]
    if len(picks) < FEWEST_PICKS:
        raise InputError(
            f"{len(picks)} first breaks are too few for a tomography; look at the gathers with "
            "`wmwi check`, give data.picks, or give a starting model"
        )
    return picks


def _thinned(picks: Picks) -> Picks:
    """With the fewer stations as sources, and few enough picks to trace."""
    picks = with_fewer_sources(picks)
    shots = by_station(picks.sources)
    rows = np.concatenate(shots[:: 1 + (len(shots) - 1) // MOST_SHOTS])
    return picks[np.sort(np.random.default_rng(0).permutation(rows)[:MOST_PICKS])]


def _on_grid(values: np.ndarray, mesh: Mesh) -> np.ndarray:
    """At the model's nodes. The air gets the surface's values."""
    along = burial(mesh.model), *np.ix_(*mesh.model.grid.axes)[1:]
    cells = [
        np.interp(x, axis, np.arange(len(axis))) for x, axis in zip(along, mesh.axes, strict=True)
    ]
    return ndimage.map_coordinates(values, np.broadcast_arrays(*cells), order=1, mode="nearest")


def _roughness(mesh: Mesh, free: np.ndarray) -> sparse.csr_array:
    """Differences between free neighbours. Since the rows widen, deep ground is the smoother."""
    numbers, blocks = np.arange(free.size).reshape(mesh.shape), []
    identity = sparse.eye_array(free.size, format="csr")
    widths = np.gradient(mesh.axes[0]) / (mesh.axes[1][1] - mesh.axes[1][0])
    for axis in range(numbers.ndim):
        first, last = (np.delete(numbers, end, axis).ravel() for end in (-1, 0))
        first, last = (each[free[first] & free[last]] for each in (first, last))
        width = widths[first // numbers[0].size]
        weights = np.sqrt(width) if axis else LAYERING / np.sqrt(width.clip(max=0.5))
        blocks.append(sparse.diags_array(weights) @ (identity[last] - identity[first]))
    return sparse.csr_array(sparse.vstack(blocks, "csr"))[:, np.flatnonzero(free)]


class _Fit:
    """Gauss–Newton on ln(slowness), with Cauchy's weights against wrong picks."""

    def __init__(
        self,
        picks: Picks,
        mesh: Mesh,
        group: Group,
        first: np.ndarray,
        free: np.ndarray,
        bounds: np.ndarray,
        fits_delay: bool,
    ) -> None:
        self.picks, self.mesh, self.group = picks, mesh, group
        self.first, self.free, self.fits_delay = first, free, fits_delay
        self.errors = np.hypot(picks.uncertainties, RAY_ERROR * picks.times)
        self.limits = -np.log(bounds[::-1])
        self.roughness = _roughness(mesh, free)

    def smoothest(self, delay: float) -> tuple[np.ndarray, float, sparse.csr_array]:
        """Occam's rule: the smoothing falls until the picks are fitted, or that stops paying."""
        model, stalls = self.first, 0
        lengths, residuals = self._traced(model, delay)
        sensitivity = (lengths @ np.exp(model)) / self.errors
        smoothing = float(np.sqrt(2**CAUTIOUS * (sensitivity**2).sum() / self.free.sum()))
        kept = model, delay, lengths
        for iteration in range(ITERATIONS):
            misfit = _misfit(residuals)
            step, later = self.group.on_root(
                partial(self._step, model, lengths, residuals, smoothing)
            )
            for share in (1, 0.4):
                trial = model.copy()
                trial[self.free] = (model[self.free] + share * step).clip(*self.limits)
                traced = self._traced(trial, delay + share * later)
                if _misfit(traced[1]) < misfit:
                    model, delay, (lengths, residuals) = trial, delay + share * later, traced
                    break
            log.debug("tomography: smoothing %.3g, misfit %.3g", smoothing, _misfit(residuals))
            if iteration < CAUTIOUS or _misfit(residuals) < max((1 - GAIN) * misfit, 1):
                kept, stalls = (model, delay, lengths), 0
            if _misfit(residuals) <= 1 or (stalls := stalls + 1) > 2:
                break
            smoothing /= np.sqrt(2)
        return kept

    def _traced(self, model: np.ndarray, delay: float) -> tuple[sparse.csr_array, np.ndarray]:
        """The rays' lengths, and the residuals in standard deviations."""
        slowness, picks = np.exp(model), self.picks
        lengths = ray_lengths(self.mesh, slowness.reshape(self.mesh.shape), picks, self.group)
        return lengths, (picks.times - delay - lengths @ slowness) / self.errors

    def _step(
        self, model: np.ndarray, lengths: sparse.csr_array, residuals: np.ndarray, smoothing: float
    ) -> tuple[np.ndarray, float]:
        spread = OUTLIER * max(scatter(residuals, 0), 1)
        weights = 1 / np.hypot(1, residuals / spread)
        rows, unit = weights / self.errors, np.median(self.picks.times)
        jacobian = sparse.diags_array(rows) @ lengths @ sparse.diags_array(np.exp(model))
        lag = sparse.csr_array(rows[:, None] * unit * self.fits_delay)
        # Reweighting makes the roughness count by its size, so that bedrock keeps its top.
        sizes = abs(self.roughness @ model[self.free])
        blocky = np.hypot(1, ratio(sizes, EDGE * sizes.mean())) ** -0.5
        roughness = sparse.diags_array(blocky / np.sqrt(np.mean(blocky**2))) @ self.roughness
        system = sparse.block_array(
            [[jacobian[:, np.flatnonzero(self.free)], lag], [smoothing * roughness, None]],
            format="csr",
        )
        rough = roughness @ model[self.free]
        scales = np.sqrt((system**2).sum(axis=0))
        scales = 1 / np.where(scales > 0, scales, 1)
        wanted = np.r_[weights * residuals, -smoothing * rough]
        solution = (
            scales * lsmr(system @ sparse.diags_array(scales), wanted, atol=1e-4, maxiter=300)[0]
        )
        return solution[:-1].clip(-0.5, 0.5), float(solution[-1] * unit)


def _misfit(residuals: np.ndarray) -> float:
    """Like χ² for each pick, but an outlier counts by its logarithm. It is 1 for normal errors."""
    return float(np.mean(OUTLIER**2 * np.log1p((residuals / OUTLIER) ** 2)) / 0.83)
