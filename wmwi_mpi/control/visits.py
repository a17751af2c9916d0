"""The schedule: stages and their cycles, flattened into visits to groups of frequencies."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from wmwi_mpi.config.inversion import Settings, Stage
from wmwi_mpi.control.band import passes
from wmwi_mpi.control.elastic import elastic_defaults
from wmwi_mpi.control.unused_keys import check_keys
from wmwi_mpi.control.windows import windowed
from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.errors import InputError
from wmwi_mpi.survey.frequency import rising
from wmwi_mpi.survey.model import Model


def visits(
    stages: Sequence[Stage],
    settings: Settings,
    held: np.ndarray | None = None,
    start: Model | None = None,
    in_time: bool = False,
) -> list[Visit]:
    """`held` are the frequencies that a band can choose from, where not any can be had, and
    `start` is the model to which it suits its other keys. Data `in_time` give any damping."""
    check_keys(stages, settings)
    found: list[Visit] = []
    dispersion: dict[str, float] = {}
    for number, stage in enumerate(stages, 1):
        given = given_keys(stage, settings)
        parts: list[dict[str, Any]] = [{"frequencies": stage.frequencies}]
        if stage.band:
            has_windows = in_time or (held is not None and bool(held.imag.any()))
            parts = passes(stage.band, held, start, given, has_windows)
        inverted = given.get("parameters", settings.parameters)
        if start and start.quality is not None and (stage.band or "quality" in inverted):
            dispersion = dispersion or _dispersion(stage, start)
            parts = [part | dispersion for part in parts]
        for pass_number, part in enumerate(parts, bool(stage.band)):
            groups = part.pop("frequencies")
            merged = Settings(**elastic_defaults(start) | part | given)
            if merged.mu == "discrepancy" and merged.noise is None:
                raise InputError(
                    f'stage {number}: mu = "discrepancy" needs the noise level; set noise to '
                    "the noise's norm over the data's, such as 0.1"
                )
            cycle = [Visit(number, tuple(dict.fromkeys(g)), merged, pass_number) for g in groups]
            if stage.band and held is not None and "damping" not in given:
                cycle = [
                    v.with_keys(damping=windowed(v.frequencies[0], merged.damping, held))
                    for v in cycle
                ]
            found += merged.cycles * cycle
    return found


def _dispersion(stage: Stage, start: Model) -> dict[str, float]:
    """Unless the model says where its velocity holds, that is the middle of these frequencies."""
    if start.reference_frequency:
        return {}
    frequencies = stage.band or np.concatenate(stage.frequencies)
    return {"reference_frequency": float(f"{np.sqrt(min(frequencies) * max(frequencies)):.2g}")}


def given_keys(stage: Stage, settings: Settings) -> dict[str, Any]:
    """Those that the config sets for this stage, which no automatic choice may change."""
    own = stage.model_dump(exclude_unset=True, exclude={"frequencies", "band"})
    return settings.model_dump(exclude_unset=True) | own


def by_pass(schedule: Sequence[Visit]) -> list[list[int]]:
    """The visits' numbers, for each pass or listed stage. A band that is widened comes to a pass a
    second time."""
    found = groupby(range(len(schedule)), lambda n: (schedule[n].stage, schedule[n].pass_number))
    return [list(own) for _, own in found]


def visits_of_pass(schedule: Sequence[Visit], number: int) -> list[int]:
    """The numbers of those in this visit's pass; none beyond the schedule."""
    return next((own for own in by_pass(schedule) if own[0] <= number <= own[-1]), [])


def cycle_length(visits: Iterable[Visit]) -> int:
    return len({visit.frequencies for visit in visits})


def frequencies_of(schedule: Sequence[Visit]) -> list[complex]:
    """With their damping."""
    return rising(frequency for visit in schedule for frequency in visit.damped)
