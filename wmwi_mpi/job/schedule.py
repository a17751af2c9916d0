"""From a config's stages to the schedule, and the frequencies that it needs."""

import logging
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from wmwi_mpi.config.inversion import Stage
from wmwi_mpi.config.tables import Config
from wmwi_mpi.control.constants import (
    FEWEST_PICKED,
    GROUND_ROLL,
    HIDING_NOISE,
    PICK_TOLERANCE,
    WINDOWS,
)
from wmwi_mpi.control.ground_roll import first_arrivals_alone
from wmwi_mpi.control.visits import frequencies_of, given_keys, visits
from wmwi_mpi.control.windows import periods
from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.errors import InputError
from wmwi_mpi.planning.usable_band import Spectrum, chosen_band
from wmwi_mpi.processing.onsets import unpicked
from wmwi_mpi.processing.traces import has_fewer_receivers
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.frequency import hertz_range, rising
from wmwi_mpi.survey.model import Model

log = logging.getLogger(__name__)


def with_a_stage(config: Config, start: Model, spectrum: Callable[[], Spectrum]) -> Config:
    """One that has none is given the band that the data and the grid bear."""
    if config.stage:
        return config
    band = chosen_band(start, spectrum())
    log.info("With no stage given, the band is %s", hertz_range(*band, 3))
    return config.model_copy(update={"stage": [Stage(band=band)]})


def without_ground_roll(config: Config, start: Model, lateness: float) -> Config:
    """`lateness` is the time of a typical trace's peak over that of its first break."""
    if start.shear is not None:  # it is modelled
        return config
    if lateness < GROUND_ROLL or not any(stage.band for stage in config.stage):
        return config
    log.info(
        "The strongest waves arrive %.1f times as late as the first breaks, like ground roll, so "
        "only the first arrivals are inverted. To invert the ground roll too, set model.shear",
        lateness,
    )
    dimension = start.grid.dimension
    stages = [first_arrivals_alone(stage, config.inversion, dimension) for stage in config.stage]
    return config.model_copy(update={"stage": stages})


def held_to_picks(schedule: list[Visit], config: Config) -> list[Visit]:
    """Where only the first breaks tell vp, a band's updates must stay true to them."""
    highest, given = max(f for visit in schedule for f in visit.frequencies), keys_by_stage(config)
    tolerance = float(f"{PICK_TOLERANCE / 2 / highest:.2g}")
    return [
        visit.with_keys(**{"pick_tolerance": tolerance} | given[visit.stage])
        if visit.pass_number
        else visit
        for visit in schedule
    ]


def schedule_of(
    config: Config, start: Model | None, held: np.ndarray | None, in_time: bool = False
) -> tuple[list[Visit], list[complex]]:
    """With the frequencies to read or to model. `held` are those of a file of spectra, or None
    where any can be had."""
    schedule = visits(config.stage, config.inversion, held, start, in_time)
    if any(v.settings.pick_tolerance for v in schedule) and not config.model.from_first_breaks:
        raise InputError('pick_tolerance needs a tomogram; set model.start = "first_breaks"')
    return schedule, to_read(schedule, held, in_time)


def with_enough_traces(
    schedule: list[Visit],
    config: Config,
    start: Model,
    data: Data,
    held: np.ndarray | None,
    noise: float = 0.0,
) -> list[Visit]:
    """Damping leaves out the traces that have no first break. If few remain, a band does
    without it; as it does if `noise`, a typical trace's over its peak, hides the weak ones."""
    lost, live = unpicked(data), int(data.live.sum())
    is_hidden = (
        noise > HIDING_NOISE and start.shear is None and any(v.pass_number for v in schedule)
    )
    if not (lost or is_hidden) or not any(visit.settings.damping for visit in schedule):
        return schedule
    found = f"{lost} of {live} traces have no first break above their noise"
    is_lost = lost > (1 - FEWEST_PICKED) * live
    if (is_lost or is_hidden) and all(data.holds(f.real) for f in frequencies_of(schedule)):
        undamped = None if held is None else held[held.imag == 0]
        schedule = visits(config.stage, config.inversion, undamped, start)
    if any(visit.settings.damping for visit in schedule):
        if lost:
            log.warning("%s, and are left out while there is damping (data.mute_onset)", found)
    else:
        found = found if is_lost else f"Noise of {noise:.1%} of the peaks hides weak first breaks"
        log.warning("%s, so the automatic schedule uses no damping", found)
    return schedule


def with_reciprocity(schedule: list[Visit], config: Config, data: Data) -> list[Visit]:
    """As the automatic schedule will most likely choose, so that the job is planned for that."""
    if data.reference is not None or not has_fewer_receivers(data):
        return schedule
    given = keys_by_stage(config)
    return [
        visit.with_keys(swap=True)
        if visit.pass_number and visit.settings.source == "fit" and "swap" not in given[visit.stage]
        else visit
        for visit in schedule
    ]


def to_read(schedule: Sequence[Visit], held: np.ndarray | None, in_time: bool) -> list[complex]:
    """The undamped spectra too, where they can be had: amplitudes and wavelets need them."""
    needed = frequencies_of(schedule)
    undamped = [f.real for f in needed]
    if not in_time:
        undamped = [f for f in undamped if held is not None and np.isclose(held, f, 1e-6).any()]
    return rising(needed + undamped)


def with_every_window(config: Config, schedule: Sequence[Visit]) -> list[Visit]:
    """All that its bands may come to choose."""
    given = keys_by_stage(config)
    open_ = [v for v in schedule if v.pass_number and "damping" not in given[v.stage]]
    return [*schedule, *(v.with_keys(damping=periods(n)) for v in open_ for n in set(WINDOWS))]


def keys_by_stage(config: Config) -> dict[int, dict[str, Any]]:
    return {n: given_keys(stage, config.inversion) for n, stage in enumerate(config.stage, 1)}


def with_damping(frequencies: Any, damping: Any) -> list[complex]:
    """From hertz, and none, one or as many dampings in 1/s. It refuses what `Data` would."""
    point, values = [[0.0, 0.0]], np.ones((np.size(frequencies), 1, 1))
    return Data(frequencies, point, point, values, damping=damping).held
