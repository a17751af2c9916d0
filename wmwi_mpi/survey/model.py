"""The medium: velocity, what else is known of it, and what an inversion may change."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from wmwi_mpi.errors import InputError
from wmwi_mpi.survey.fields import FIELDS, LEAST_RATIO, PARAMETERS, POSSIBLE, Fields
from wmwi_mpi.survey.grid import Grid, describe_point
from wmwi_mpi.survey.well import Well

Bounds = tuple[np.ndarray | float, np.ndarray | float]

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Model:
    """A velocity model on a regular grid.

    velocity:     (z, x) or (z, y, x), m/s; with anisotropy, along the symmetry axis
    spacing:      metres; one number, or one for each array axis
    origin:       the first node, as a point (x, z) or (x, y, z)
    bounds:       the lowest and highest velocity that an inversion may give; each a number, or
                  like `velocity`
    frozen:       boolean, like `velocity`: nodes that an inversion leaves alone
    density:      kg/m³, like `velocity`; uniform if absent. "gardner" follows the velocity
    quality:      Q, a number or like `velocity`; no attenuation if absent
    free_surface: the pressure vanishes on the top row, which otherwise absorbs
    line:         its place on the map, ((east, north), (east, north)): where x is 0, and a point
                  further along x. Readers place data by it, and exports keep it
    epsilon:      Thomsen's ε, a number or like `velocity`; zero if absent
    delta:        Thomsen's δ, likewise
    tilt:         of the symmetry axis, in degrees from straight down towards +x; only in 2-D
    reference_frequency: Hz, at which the velocity holds. With it, Q brings causal dispersion
    quality_bounds: the lowest and highest Q that an inversion may give
    epsilon_bounds: the same for ε
    topography:   like `velocity[0]`: z of the ground's surface at each column of nodes, in metres.
                  Nodes above it are air, and may be NaN or zero; they get the surface's values
    wells:        logs that an inversion must fit, as `read_model` gives them
    shear:        the S velocity, a number or like `velocity`. It makes the waves elastic, in 2-D.
                  Zero is water, which must cover the solid from the top row down
    shear_bounds: the lowest and highest S velocity that an inversion may give
    """

    velocity: np.ndarray
    spacing: float | Sequence[float]
    _: KW_ONLY
    origin: Sequence[float] | None = None
    bounds: Bounds | None = None
    frozen: np.ndarray | None = None
    density: np.ndarray | float | Literal["gardner"] | None = None
    quality: np.ndarray | float | None = None
    free_surface: bool = False
    line: tuple[tuple[float, float], tuple[float, float]] | None = None
    epsilon: np.ndarray | float | None = None
    delta: np.ndarray | float | None = None
    tilt: np.ndarray | float | None = None
    reference_frequency: float | None = None
    quality_bounds: tuple[float, float] | None = None
    epsilon_bounds: tuple[float, float] | None = None
    topography: np.ndarray | None = None
    wells: tuple[Well, ...] = ()
    shear: np.ndarray | float | None = None
    shear_bounds: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if self.bounds is not None and np.iterable(self.bounds) and any(map(np.ndim, self.bounds)):
            object.__setattr__(self, "bounds", _like(self.bounds, np.shape(self.velocity)))
        given = ["quality", "reference_frequency"] + ["density"] * (not self.density_follows)
        bounds = [parameter.bounds for parameter in PARAMETERS.values()]
        for name in ("velocity", "spacing", "origin", "shear", *bounds, *given, *POSSIBLE):
            if getattr(self, name) is not None or name in ("velocity", "spacing"):
                _require_real(getattr(self, name), name)
        velocity = np.asarray(self.velocity, dtype=float)
        object.__setattr__(self, "velocity", velocity)
        if velocity.ndim not in (2, 3) or min(velocity.shape) < 2:
            raise InputError(
                f"the velocity has shape {velocity.shape}; give a (z, x) or (z, y, x) array "
                "with at least 2 nodes along each axis"
            )
        if np.size(self.spacing) not in (1, velocity.ndim):
            raise InputError(f"spacing is {self.spacing}; give one number or {velocity.ndim}")
        if self.origin is not None and not _holds(self.origin, velocity.ndim):
            raise InputError(f"origin is {self.origin}; give {velocity.ndim} coordinates")
        for name in ("frozen", *FIELDS):
            shape = np.shape(getattr(self, name))
            if shape not in ((), velocity.shape):
                raise InputError(f"{name} has shape {shape}; give the velocity's, {velocity.shape}")
        if self.topography is not None:
            require_positive(np.asarray(self.spacing), "spacing")
            object.__setattr__(self, "topography", _checked_topography(self.topography, self.grid))
            _fill_the_air(self)
        for name in ("velocity", "spacing", *given):
            if getattr(self, name) is not None:
                require_positive(np.asarray(getattr(self, name)), name)
        if self.line is not None:
            _require_real(self.line, "line")
            ends = np.asarray(self.line, dtype=float)
            if ends.shape != (2, 2) or not 0 < np.hypot(*ends[1] - ends[0]) < np.inf:
                raise InputError(f"line is {self.line}; give two different (east, north) points")
            object.__setattr__(self, "line", tuple(map(tuple, ends.tolist())))
        if self.bounds is not None:
            _check_bounds(np.asarray(self.bounds), velocity, self.grid)
        _check_physics(self)
        if self.frozen is not None and not np.isin(self.frozen, (0, 1)).all():
            raise InputError("frozen is a mask; give True or False for each node, as in z < 440")
        if self.shear is not None:
            _check_shear(self)

    @property
    def density_follows(self) -> bool:
        return isinstance(self.density, str) and self.density == "gardner"

    @property
    def grid(self) -> Grid:
        dimension = self.velocity.ndim
        spacing = np.broadcast_to(self.spacing, dimension)
        origin = np.zeros(dimension) if self.origin is None else self.origin
        return Grid(self.velocity.shape, tuple(map(float, spacing)), tuple(map(float, origin)))

    def plot(self) -> "Figure":
        """A Matplotlib figure of the velocity and the other fields; in 3-D, of slices."""
        from wmwi_mpi.report.quiet import quiet

        with quiet():
            from wmwi_mpi.report.field_figures import model_alone

            return model_alone(self)


def _like(bounds: Any, shape: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    """If one of them varies, both become arrays."""
    if len(bounds) != 2 or {np.shape(each) for each in bounds} - {(), shape}:
        raise InputError(f"give bounds as [lowest, highest], each a number or of shape {shape}")
    return tuple(np.broadcast_to(each, shape) for each in bounds)


def _fill_the_air(model: Model) -> None:
    """Where it is marked by NaN or zero, it gets the surface's values."""
    above = air(model)
    for name in FIELDS:
        if np.ndim(values := getattr(model, name)) and not np.all(np.abs(values)[above] > 0):
            top = np.take_along_axis(np.asarray(values), above.sum(axis=0)[None], axis=0)
            object.__setattr__(model, name, np.where(above, top, values))


def _check_bounds(bounds: np.ndarray, velocity: np.ndarray, grid: Grid) -> None:
    if bounds.ndim > 1:
        if (wrong := ~((bounds[0] > 0) & (bounds[0] <= bounds[1]) & (bounds[1] < np.inf))).any():
            node = np.argwhere(wrong)[0]
            raise InputError(
                f"bounds are {bounds[:, *node].round(1).tolist()} at "
                f"{describe_point(grid.origin + (node * grid.spacing)[::-1])}, and out of order at "
                f"{wrong.sum()} nodes in all; give [lowest, highest] in m/s"
            )
        bounds = np.array([bounds[0].min(), bounds[1].max()])
    if not (bounds.shape == (2,) and 0 < bounds[0] < bounds[1]):
        raise InputError(f"bounds are {bounds.ravel().tolist()}; give [lowest, highest] in m/s")
    low, high = velocity.min(), velocity.max()
    if high < bounds[0] * (1 - 1e-6) or low > bounds[1] * (1 + 1e-6):
        raise InputError(
            f"bounds are {bounds.tolist()}, but the model has {low:.6g} to {high:.6g} m/s; "
            "give bounds in m/s that hold it"
        )


def _checked_topography(given: Any, grid: Grid) -> np.ndarray:
    _require_real(given, "topography")
    depths = np.asarray(given, dtype=float)
    if depths.shape != grid.shape[1:] or not np.isfinite(depths).all():
        raise InputError(
            f"topography has shape {depths.shape}; give a finite z for each column of nodes, in "
            f"the shape {grid.shape[1:]}"
        )
    if depths.max() > (bottom := grid.axes[0][-1]):
        raise InputError(
            f"the topography goes down to z = {depths.max():.6g} m, but the model ends at "
            f"{bottom:.6g} m. z counts downwards from the datum; check that, or deepen the model"
        )
    return depths


def _check_physics(model: Model) -> None:
    for name in POSSIBLE:
        if getattr(model, name) is not None:
            require_possible(np.asarray(getattr(model, name)), name, name)
    if model.velocity.ndim == 3 and model.tilt is not None and np.any(model.tilt):
        raise InputError("a tilt can be modelled only in 2-D; leave it out, for a vertical axis")
    if model.reference_frequency is not None and np.ndim(model.reference_frequency):
        raise InputError("reference_frequency is a list; give one frequency, in Hz")
    for name, (least, most) in ("quality", (1.0, np.inf)), ("epsilon", POSSIBLE["epsilon"]):
        bounds = getattr(model, key := PARAMETERS[name].bounds)
        if bounds is not None and not (
            np.shape(bounds) == (2,) and least <= bounds[0] < bounds[1] <= most
        ):
            raise InputError(
                f"{key} are {np.ravel(bounds).tolist()}; give [lowest, highest], "
                f"from {least:g} {f'to {most:g}' if most < np.inf else 'up'}"
            )


def _check_shear(model: Model) -> None:
    shear, bounds = np.broadcast_to(model.shear, model.velocity.shape), model.shear_bounds  # type: ignore[arg-type]
    if shear.ndim == 3:
        raise InputError(
            "elastic waves can be modelled only in 2-D; leave shear out, or invert one line"
        )
    if any(np.any(getattr(model, name)) for name in ("epsilon", "delta")):
        raise InputError("elastic waves are isotropic here; leave out shear, or epsilon and delta")
    wet = shear == 0
    require_positive(np.where(wet, 1, shear), "shear")
    if wet.any() and (
        not wet[0].all() or wet[-2].any() or (wet[1:] > wet[:-1]).any() or air(model).any()
    ):
        raise InputError(
            "shear is zero in a part of the model that is no sea over solid ground. Water must "
            "reach from the top row down to a seabed, in every column, with no topography; give "
            "the rest an S velocity, or leave shear out for a fluid"
        )
    if (ratio := shear / model.velocity * ~air(model)).max() * LEAST_RATIO > 1 + 1e-6:
        worst = tuple(int(i) for i in np.unravel_index(ratio.argmax(), ratio.shape))
        raise InputError(
            f"shear is {shear[worst]:.5g} m/s at index {worst}, where the P velocity is "
            f"{model.velocity[worst]:.5g}; no solid has over {1 / LEAST_RATIO:.2f} of it. Check "
            "the units, and that the two are not swapped"
        )
    if bounds is not None and not (np.shape(bounds) == (2,) and 0 < bounds[0] < bounds[1]):
        raise InputError(
            f"shear_bounds are {np.ravel(bounds).tolist()}; give [lowest, highest] in m/s, above 0"
        )


def require_possible(values: np.ndarray, field: str, name: str) -> None:
    """`name` is what the message calls the values of this anisotropic field."""
    least, most = POSSIBLE[field]
    if not (bad := ~((values >= least) & (values <= most))).any():
        return
    cure = f"give values from {least:g} to {most:g}" + " degrees" * (field == "tilt")
    if field != "tilt" and np.all((values >= 100 * least) & (values <= 100 * most)):
        cure = f"if it is in per cent, divide it by 100: {cure}"
    raise InputError(f"{name} reaches {values[bad].flat[abs(values[bad]).argmax()]:g}; {cure}")


def _require_real(values: Any, name: str) -> None:
    with suppress(ValueError):  # rows of different lengths
        if np.asarray(values).dtype.kind in "iuf":
            return
    raise InputError(f"{name} must be given as real numbers, not as {str(values)[:40]!r}")


def _holds(point: Any, coordinates: int) -> bool:
    return np.shape(point) == (coordinates,) and bool(np.isfinite(point).all())


def require_positive(values: np.ndarray, name: str) -> None:
    bad = ~(np.isfinite(values) & (values > 0))
    if bad.any():
        first = tuple(int(i) for i in np.argwhere(bad)[0])
        where = f" at index {first} ({bad.sum()} such values)" if first else ""
        raise InputError(
            f"{name} is {values[first]}{where}; every value must be finite and positive"
        )


def fields_of(model: Model, names: Sequence[str] = FIELDS) -> Fields:
    """Those that the model holds as numbers, each like the velocity."""
    given = {name: getattr(model, name) for name in names}
    return {
        name: np.broadcast_to(np.asarray(values, float), model.velocity.shape)
        for name, values in given.items()
        if values is not None and not isinstance(values, str)
    }


def with_fields(model: Model, fields: Fields) -> Model:
    return replace(model, **fields)  # type: ignore[arg-type]


def bounds_of(model: Model, name: str) -> Bounds:
    """Of a parameter. Where none are given, these only keep the wave equation meaningful."""
    parameter, values = PARAMETERS[name], np.asarray(getattr(model, name))
    if (given := getattr(model, parameter.bounds)) is not None:
        return given
    values = values[values > 0] if name == "shear" else values
    low, high = parameter.usual or (values.min() / 2, values.max() * 4)
    return min(low, values.min()), max(high, values.max())


def frozen_nodes(model: Model) -> np.ndarray:
    """Boolean, like the velocity, whether `frozen` is absent, one value or a mask of numbers.
    The air is frozen too, and the water above elastic ground."""
    given = False if model.frozen is None else np.not_equal(model.frozen, 0)
    return given | air(model) | fluid(model)


def fluid(model: Model) -> np.ndarray:
    """Boolean, like the velocity: the water of an elastic model."""
    return np.broadcast_to(model.shear is not None and np.equal(model.shear, 0), model.grid.shape)


def air(model: Model) -> np.ndarray:
    """Boolean, like the velocity: the nodes above the surface. One on it is in the ground."""
    grid = model.grid
    if model.topography is None:
        return np.zeros(grid.shape, bool)
    return np.less.outer(grid.axes[0], model.topography - 1e-6 * grid.spacing[0])


def part_of(model: Model, cut: tuple[slice, ...]) -> Model:
    """A box of its nodes, in their own place."""
    grid = model.grid
    arrays = {k: v[cut] for k, v in vars(model).items() if np.shape(v) == grid.shape}
    if model.bounds and np.ndim(model.bounds[0]):
        arrays["bounds"] = tuple(np.asarray(each)[cut] for each in model.bounds)
    if model.topography is not None:
        arrays["topography"] = model.topography[cut[1:]]
    origin = [float(axis[part][0]) for axis, part in zip(grid.axes, cut, strict=True)][::-1]
    return replace(model, **arrays, origin=origin)


def error_ratio(velocity: np.ndarray, start: np.ndarray, true: np.ndarray) -> float:
    """‖v − v_true‖ / ‖v_start − v_true‖: 0 is perfect, 1 is no progress."""
    initial = np.linalg.norm(start - true)
    return float(np.linalg.norm(velocity - true) / initial) if initial else float("nan")


def check_values(values: np.ndarray, quantity: str, name: str) -> None:
    """Refuses what no medium has."""
    if quantity == "mask":
        if not np.isin(values, (0, 1)).all():
            raise InputError(
                f"{name} is not a mask; give 1 where a node is frozen, and 0 elsewhere"
            )
    elif quantity == "shear":
        require_positive(np.where(values == 0, values.max(), values), name)
    elif quantity in POSSIBLE:
        require_possible(values, quantity, name)
    elif quantity == "quality" and not np.all((values > 0) & (values < np.inf)):
        raise InputError(
            f"{name} has values of {values.min():g} to {values.max():g}; give a finite Q above 0, "
            "and not 1/Q. Where there is no attenuation, give a large one such as 10000"
        )
    else:
        require_positive(values, name)
