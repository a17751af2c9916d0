"""A config that runs, from a survey alone. Its comments say what has been guessed."""

from collections.abc import Collection
from typing import Any

import numpy as np

from wmwi_mpi.building.grids import fitted_grid, rounded_down
from wmwi_mpi.config.model import WATER, ModelSettings
from wmwi_mpi.config.toml import assignments
from wmwi_mpi.planning.usable_band import POINTS, strong_band
from wmwi_mpi.processing.pick_checks import corrected, shot_errors
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.overview import Overview
from wmwi_mpi.survey.picks import Picks
from wmwi_mpi.survey.stations import live_points
from wmwi_mpi.tomography.fit import FEWEST_PICKS
from wmwi_mpi.tomography.gradient import surface_delay

TOWED = 50.0  # metres: the deepest that air guns and streamers go
BAND = {2: 2.5, 3: 1.5}  # the highest frequency that the grid is to carry, over the lowest


def first_config(
    survey: Overview, data: dict[str, Any], heightless: Collection[str] | None, output: str
) -> str:
    """`data` are the keys of [data]. On land, `heightless` are the ends with no elevations."""
    stations, picks, data = survey.stations, survey.picks, dict(data)
    ends = live_points(stations)
    points, model = np.vstack(list(ends.values())), list[str]()
    is_at_sea = heightless is None and _is_at_sea(stations)
    slowest = WATER if is_at_sea or picks is None else _slowest(picks)
    low, high = strong_band(survey.spectrum)
    grid = fitted_grid(points, stations, ModelSettings())
    carried = slowest / (POINTS * min(high, BAND[grid.dimension] * low))
    spacing = float(f"{min(grid.spacing[0], rounded_down(carried)):.6g}")

    usable = corrected(picks, shot_errors(picks)) if picks and picks.offsets.any() else ()
    if has_picks := len(usable) >= 2 * FEWEST_PICKS:
        model.append('start = "first_breaks"  # by tomography; or a profile, a LAS log or a file')
    else:
        grid = fitted_grid(points, stations, ModelSettings(spacing=spacing, free_surface=is_at_sea))
        model.append(f"start = {slowest:.0f}.0  # A GUESS, for want of first breaks: give your own")
        model += assignments({"shape": grid.shape, "origin": grid.origin})
    model += [
        f"spacing = {spacing}  # metres; a finer grid carries higher frequencies",
        "# bounds = [lowest, highest]  # in m/s: what you know of the ground",
    ]
    if is_at_sea:
        model.append("free_surface = true  # assumed: ghosts and multiples are still in the data")
        *across, down = np.ptp(ends["receivers"], axis=0)
        is_deep = np.median(ends["receivers"][:, -1]) > TOWED
        if is_deep and stations.fixed_spread and down < max(across) / 3:  # and not down a well
            model.append('seabed = "stations"  # assumed: the receivers lie on it')
        else:
            model.append(
                '# seabed = "seabed.csv"  # needed at sea: a table of x and depth, or one depth'
            )
    elif heightless is not None:
        model.append("free_surface = true")
        if len(heightless) < 2 and has_picks:
            model.append('topography = "stations"  # or a table of x and elevation')
            known = np.vstack([own for end, own in ends.items() if end not in heightless])
            data.setdefault("datum", float(np.ceil(-known[:, -1].min())))
        else:
            model.append('# topography = "topography.csv"  # x and elevation; set data.datum too')
    else:
        model.append("# free_surface = true  # if z = 0 is the surface of the sea or the ground")
    return "\n".join(
        [
            "# Written by wmwi inspect. With no [[stage]], the schedule is automatic.",
            *("", "[model]", *model),
            *("", "[data]", *assignments(data)),
            *("", "[output]", *assignments({"directory": output}), ""),
        ]
    )


def _is_at_sea(stations: Data) -> bool:
    """Hydrophones and shallow shots, all under z = 0, on a line that is long beside their depth."""
    sources, receivers = (points[:, -1] for points in live_points(stations).values())
    is_long = stations.offsets[stations.live].max() > 20 * sources.max()
    is_wet = sources.min() > 0 and receivers.min() > 0
    return bool(stations.component == "pressure" and is_wet and sources.max() <= TOWED and is_long)


def _slowest(picks: Picks) -> float:
    """Of the mean velocities along the rays."""
    delay = surface_delay(picks)
    clear = picks[(picks.times > 1.25 * delay) & (picks.offsets > 0)]
    return float(np.percentile(clear.offsets / (clear.times - delay), 5)) if len(clear) else WATER
