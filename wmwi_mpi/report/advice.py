"""What to do next, from all that the report shows."""

from collections.abc import Iterator

import numpy as np

from wmwi_mpi.control.constants import PASSES
from wmwi_mpi.inversion.divergence import has_given_up
from wmwi_mpi.inversion.harm import PINNED, at_bound
from wmwi_mpi.io.runs.file import Run
from wmwi_mpi.qc.breakdown import Breakdown
from wmwi_mpi.report.close_up import close_up
from wmwi_mpi.report.model_figures import unresolved_share
from wmwi_mpi.survey.frequency import hertz

MUCH_UNRESOLVED = 0.05
TOO_FAST = 0.03  # in ln v, against a log


def next_steps(run: Run, fit: Breakdown | None) -> Iterator[str]:
    if not (verdict := run.state.verdict):
        yield "Wait for the run to end. If it has stopped, go on with wmwi invert --resume."
        return
    highest = hertz(max(f for visit in run.visits for f in visit.frequencies), 3)
    last = run.visits[-1].pass_number
    if is_cut_short := 0 < last < PASSES and not has_given_up(run.state):
        yield (
            f"The budget ended the run in pass {last} of {PASSES}, at {highest}. "
            "Raise inversion.budget, and resume."
        )
    if run.is_held_to_picks:
        yield "Check the picks on their gathers, since the result rests on them."
    elif verdict.answer != "fits":
        yield "Do not use this image yet. Follow the verdict's advice, one change at a time."
    elif run.gathers:
        yield "Check in the gathers that the result's arrivals line up with the data's."
    if (share := unresolved_share(close_up(run))) > MUCH_UNRESOLVED:
        yield f"Do not interpret the greyed ground, {share:.0%} of what was free to change."
    yield from _bounds(run)
    yield from _wells(run)
    for side in (fit.shots, fit.receivers) if fit else ():
        if worst := side.standing_out():
            names = ", ".join(f"{side.stations.kind} {n + 1}" for n in worst)
            yield f"Look at the traces of {names}, whose misfit is far above their neighbours'."
    if limit := mu_at_limit(run):
        yield limit
    if verdict.answer == "fits":
        if not is_cut_short:
            yield f"If there is signal above {highest}, widen the band or add a stage, and resume."
        if not run.checkerboard:
            yield "To see what this survey can resolve, set report.checkerboard = true and resume."
    if verdict.answer == "fits" or run.is_held_to_picks:
        yield "Export the model with wmwi export."


def _bounds(run: Run) -> Iterator[str]:
    sides = at_bound(run.start, run.state.velocity)
    for side, bound in zip((-1, 1), run.start.bounds or (), strict=False):
        if (share := np.mean(sides == side)) >= PINNED / 5:
            value = "" if np.ndim(bound) else f" of {bound:.6g} m/s"
            yield (
                f"{share:.1%} of the model is held at the {'upper' if side > 0 else 'lower'} "
                f"bound{value}. If the ground can pass it, widen model.bounds and resume; if not, "
                "those nodes are artefacts."
            )


def _wells(run: Run) -> Iterator[str]:
    for name, before, after in well_errors(run):
        if after > max([before, *(w.uncertainty or 0 for w in run.start.wells if w.name == name)]):
            yield (
                f"The result is further from the log of {name} than the start was. Check the "
                "well's place and depth_shift before you trust either."
            )
    if run.start.wells and len(well_errors(run)) == len(run.start.wells):
        yield "To see whether the wells help, leave one out: move it to report.wells."
    for well in run.wells:
        if well.log is None:
            continue
        excess = np.log(well.through(run.state.velocity, run.start.grid) / well.log)
        excess = excess[np.isfinite(excess)]
        is_fast = excess.size and np.quantile(excess, 0.25) > 0 and np.median(excess) > TOO_FAST
        if is_fast and run.start.epsilon is None:
            yield (
                f"The result is typically {np.expm1(np.median(excess)):.0%} faster than the log of "
                f"{well.name}. Anisotropy does that, since a log measures the vertical velocity "
                "and diving waves the horizontal: set model.epsilon and model.delta."
            )


def well_errors(run: Run) -> list[tuple[str, float, float]]:
    """Of the start and of the result, at each well that has a log."""
    grid = run.start.grid
    return [
        (well.name, well.error(run.start.velocity, grid), well.error(run.state.velocity, grid))
        for well in run.wells
        if well.log is not None
    ]


def mu_at_limit(run: Run) -> str | None:
    """In words, if the range and not the data decided most of the updates that chose μ."""
    ends = [
        np.isclose(mu, limits, rtol=0.02, atol=0)
        for mu, limits in _chosen_mu(run)
        if limits[0] < limits[1]
    ]
    lower, upper = np.sum(np.reshape(ends, (-1, 2)), axis=0, dtype=int)
    if 2 * (lower + upper) <= len(ends):
        return None
    return (
        f"Of the {len(ends)} updates that chose μ, {lower} left it at the lower limit of mu_range "
        f"and {upper} at the upper. There the limit set it, and not the data: try a wider range."
    )


def _chosen_mu(run: Run) -> Iterator[tuple[float, tuple[float, float]]]:
    """With its range."""
    for record in run.state.history:
        keys = run.schedule[record["visit"]] if "visit" in record else {}
        if isinstance(keys.get("mu"), str) and np.isfinite(record["mu"]):
            yield record["mu"], keys["mu_range"]
