"""The sea: profiles that hang from its bed, and the water above it."""

import logging
from dataclasses import dataclass

import numpy as np

from wmwi_mpi.building.features import ROUNDING, layers
from wmwi_mpi.config.model import WATER, Recipe
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.models.stored import Stored
from wmwi_mpi.survey import density
from wmwi_mpi.survey.air import ABOVE
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.topography import Topography

log = logging.getLogger(__name__)

IN_WATER = ABOVE | {"velocity": WATER, "density": density.WATER, "shear": 0.0}
LIKE_WATER = {"velocity": density.SOUND_IN_WATER, "density": (990.0, 1060.0)}


@dataclass(frozen=True, eq=False)
class Sea:
    bed: Topography

    def water(self, grid: Grid) -> np.ndarray:
        """The nodes above the bed. One on it is in the ground."""
        return np.less.outer(grid.axes[0], self.bed.on(grid) - ROUNDING * grid.spacing[0])

    def check(self, grid: Grid) -> None:
        depths, water = self.bed.on(grid), self.water(grid)
        if water.all() or not water.any():
            raise InputError(
                f"model.seabed lies at z = {depths.min():.6g} to {depths.max():.6g} m, outside the "
                f"model ({grid.describe_extent()}); give its depth below z = 0, in metres"
            )
        places = self.bed.points[:, :-1]
        spans = zip(places.T, grid.axes[:0:-1], strict=True)
        shares = [np.ptp(own.clip(axis[0], axis[-1])) / np.ptp(axis) for own, axis in spans]
        if len(places) > 1 and min(shares) < 0.5:
            doubt = (
                f"model.seabed runs from x = {places[:, 0].min():.8g} to {places[:, 0].max():.8g} "
                f"m, and covers {min(shares):.0%} of the model ({grid.describe_extent()})"
            )
            if min(shares) < 0.01:
                raise InputError(f"{doubt}; give both in metres, and in the same coordinates")
            log.warning("%s. Beyond its points, it is taken as level", doubt)
        log.info("seabed: at z = %.5g to %.5g m; the water is frozen", depths.min(), depths.max())

    def hung(
        self, depths: np.ndarray, profile: Stored, recipe: Recipe, grid: Grid, quantity: str
    ) -> np.ndarray:
        """A profile on the grid, shifted up and down with the bed."""
        values, bed = profile.values, self.bed.on(grid)
        own = float(depths[rows - 1]) if (rows := water_rows(values, quantity)) else None
        if recipe.at:
            if len(recipe.at) != grid.dimension - 1:
                raise InputError(f"at is {list(recipe.at)}; give x, or in 3-D [x, y]")
            own = float(self.bed.depth_at(np.array([recipe.at]))[0])
            if profile.is_log and depths[0] > own:  # the top of a well is seldom logged
                depths, values = np.r_[own, depths], np.r_[min(WATER, values[0]), values]
        elif own is None and (profile.is_log or profile.upwards):
            log.warning(
                "%s is not shifted to follow the seabed, since its x is unknown; give it, as in "
                "{ file = ..., at = 2500.0 }",
                recipe.file,
            )
            return layers(depths, values, grid)
        return layers(depths, values, grid, bed - (own or 0))

    def flooded(self, values: np.ndarray, grid: Grid, quantity: str, own: bool) -> np.ndarray:
        """With water above the bed. Values that could be water's stay, if they are its `own`."""
        low, high = LIKE_WATER.get(quantity, (np.inf, np.inf))
        kept = own & (values >= low) & (values <= high)
        return np.where(self.water(grid) & ~kept, IN_WATER[quantity], values)


def water_rows(profile: np.ndarray, quantity: str) -> int:
    """Those of the uniform layer of water with which a profile begins, if it does."""
    low, high = LIKE_WATER.get(quantity, (np.inf, np.inf))
    rows = int(np.logical_and.accumulate(profile == profile[0]).sum())
    return rows if low <= profile[0] <= high and rows >= min(len(profile), 2) else 0
