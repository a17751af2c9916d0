"""Going on with a stored run, if it is the beginning of the one that a config now asks for."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from wmwi_mpi.config.tables import Config
from wmwi_mpi.engine.visit import LENGTH, Visit
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.runs.file import FORMAT_VERSION, MODELS, Run
from wmwi_mpi.survey.fields import PARAMETERS
from wmwi_mpi.survey.frequency import hertz
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.model import Model, bounds_of
from wmwi_mpi.survey.well import Well

# Synthetic data differ in their rounding from one layout or solver to another.
TOLERANCE = 1e-6
EXTENT = LENGTH | {"band"}
EARLIER_RELEASE = 0.05  # which read and modelled data a little otherwise


def older_bands(stored: Run, config: Config) -> set[int]:
    """The bands that an earlier release has begun, and that end as it planned them. In format 2,
    one that is given a new extent goes on with today's passes."""
    if stored.version == FORMAT_VERSION:
        return set()
    return {
        number
        for number, (old, new) in _begun_stages(stored, config.described()).items()
        if old.get("band") and new.get("band")
        if stored.version < 2 or all(old.get(key) == new.get(key) for key in EXTENT)
    }


def _begun_stages(stored: Run, config: dict[str, Any]) -> dict[int, list[dict[str, Any]]]:
    """Each one's keys in the stored config, and in this one."""
    begun = stored.schedule[: stored.state.visit + (stored.state.update > 0)]
    configs = stored.config, config
    return {
        number: [each["inversion"] | each["stage"][number - 1] for each in configs]
        for number in sorted({visit["stage"] for visit in begun})
        if all(number <= len(each["stage"]) for each in configs)
    }


def resumed(path: Path, stored: Run, wanted: Run) -> Run:
    """The stored run's progress, with the inputs of the wanted one."""
    for difference in _differences(stored, wanted):
        raise InputError(
            f"{path} cannot be resumed: {difference}. Restore that, start again with "
            "--overwrite, or use this file as the starting model of a run in another "
            "directory"
        )
    predicted = {f: g for f, g in stored.state.predicted.items() if wanted.data.holds(f)}
    observed = {f: d for f, d in stored.state.observed.items() if f in predicted}
    state = replace(stored.state, predicted=predicted, observed=observed, verdict=None)
    # A stage that has been added may invert a field that was fixed so far.
    models = {which: getattr(state, which) for which in ("model", *MODELS)}
    state = replace(state, **{k: v and wanted.state.model | v for k, v in models.items()})
    progress = ("error_ratios", "phases", "snapshots", "initial", "warnings", "version")
    return replace(wanted, state=state, **{key: getattr(stored, key) for key in progress})


def _differences(stored: Run, wanted: Run) -> Iterator[str]:
    wider = widened(stored.start, wanted.start)
    for name, old in vars(stored.start).items():
        new = getattr(wanted.start, name)
        if name == "wells":
            old, new = _numbers(old, stored.start.grid), _numbers(new, wanted.start.grid)
        if name in ("spacing", "origin"):
            old, new = getattr(stored.start.grid, name), getattr(wanted.start.grid, name)
        if name in ("line", *wider) or _same(old, new):  # the line moves no node and no point
            continue
        if name.endswith("bounds"):
            yield f"the starting model's {name} may be widened, but the new ones are narrower"
        yield f"the starting model's {name} {'have' if name == 'wells' else 'has'} changed"

    state = stored.state
    begun = stored.schedule[: state.visit + (state.update > 0)]
    for number, old in enumerate(begun):
        if number >= len(wanted.schedule):
            yield f"it has begun {len(begun)} frequency groups, but the config now has {number}"
        # Keys that a later version adds are not in `old`, and default to what it did.
        for key, value in old.items():
            new = wanted.schedule[number].get(key)
            extended = key == "updates" and number == state.visit and (new or 0) > state.update
            if new != value and not extended and key != "stage":
                yield f"frequency group {number + 1} had {key} = {value}, and now has {new}"

    stages = _begun_stages(stored, wanted.config)
    for number, (old, new) in stages.items():
        is_past = number < max(stages)
        for key in old.keys() - ({"budget"} if is_past else EXTENT) if old.get("band") else ():
            if old[key] != new.get(key):
                yield f"stage {number} had {key} = {old[key]}, and now has {new.get(key)}"

    for name in ("sources", "receivers", "channels", "live"):
        if not _same(getattr(stored.data, name), getattr(wanted.data, name)):
            yield f"the data's {name} have changed"
    tolerance = max(_data_tolerance(run) for run in (stored, wanted))
    for visit in begun:
        frequencies = Visit.from_description(visit).damped
        old_data, new_data = (run.data.at(frequencies) for run in (stored, wanted))
        at = f"at {', '.join(map(hertz, frequencies))}"
        # An earlier release kept the clipped traces.
        used = old_data.live & ((new_data.values != 0) | (stored.version == FORMAT_VERSION))
        old_values, new_values = (np.where(used, d.values, 0) for d in (old_data, new_data))
        if not _same(old_values, new_values, tolerance):
            yield f"the data {at} have changed"
        if not _same(old_data.reference, new_data.reference):
            yield f"the reference's values {at} have changed"
        if visit["source"] == "known" and not _same(old_data.signatures, new_data.signatures):
            yield f"the signatures {at} have changed"


def widened(old: Model, new: Model) -> dict[str, Any]:
    """By their attribute, the old bounds that the new model's exceed, and nowhere narrow."""
    found = {}
    for name, parameter in PARAMETERS.items():
        before, after = (getattr(model, parameter.bounds) for model in (old, new))
        if _same(before, after) or old.grid.shape != new.grid.shape:
            continue
        if getattr(old, name) is not None and getattr(new, name) is not None:
            (low, high), (lower, higher) = bounds_of(old, name), bounds_of(new, name)
            slack = TOLERANCE * np.abs(high)
            if np.all((lower <= low + slack) & (higher >= high - slack)):
                found[parameter.bounds] = before
    return found


def _numbers(wells: tuple[Well, ...], grid: Grid) -> np.ndarray:
    parts = [np.r_[w.points(grid).ravel(), w.log, w.uncertainty, w.reach] for w in wells]
    return np.nan_to_num(np.concatenate([[0.0], *parts]))[:, None]


def _data_tolerance(run: Run) -> float:
    """Compressed factors make synthetic data that depend on the layout by more than rounding."""
    if run.version < FORMAT_VERSION:
        return EARLIER_RELEASE
    compression = run.config.get("synthetic") and run.config["parallel"].get("compression")
    return min(max(TOLERANCE, 1000 * (compression or 0)), 0.1)


def _same(old: object, new: object, tolerance: float = TOLERANCE) -> bool:
    """Row by row, since one shot may be far weaker than the others."""
    if old is None or new is None:
        return old is new
    if isinstance(old, str) or isinstance(new, str):
        return type(old) is type(new) and old == new
    a, b = np.atleast_1d(np.asarray(old, complex), np.asarray(new, complex))
    if a.shape != b.shape:
        return False
    return bool(np.all(abs(a - b) <= tolerance * abs(a).max(axis=-1, keepdims=True, initial=0)))
