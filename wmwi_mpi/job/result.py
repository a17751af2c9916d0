"""What a Python caller gets of a run."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.data.file import HDF5_SUFFIXES
from wmwi_mpi.io.runs.directory import require_free
from wmwi_mpi.io.runs.file import Run, write_run
from wmwi_mpi.qc.verdict import Verdict
from wmwi_mpi.survey.density import density_of
from wmwi_mpi.survey.model import Model, fields_of, with_fields

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Result:
    """An inversion's outcome, for nf frequencies and ns shots.

    velocity:    (z, x) or (z, y, x), m/s, on the starting model's grid
    history:     a dictionary for each model update, with the columns of history.csv
    frequencies: (nf), Hz, those inverted so far
    signatures:  (nf, ns), complex, each shot's estimated source spectrum
    misfits:     (nf), the part of the data that the model leaves unexplained, from 0 to 1
    notes:       the run's warnings
    verdict:     on cycle skipping; None if the run has not reached its end
    start:       the starting model
    true:        like `velocity`: the true model, where a config names one
    illumination: like `velocity`, in a finished run of a config: 1 is usual where the ground is
                 well lit
    velocity_error: with it: the estimated standard deviation of the velocity, in m/s, averaged over
                 half a wavelength
    shear_error: in its place for elastic ground: the same of the S velocity
    medium:      all but the velocity of `model`, where that differs from `start`
    """

    velocity: np.ndarray
    history: tuple[dict[str, Any], ...]
    frequencies: np.ndarray
    signatures: np.ndarray
    misfits: np.ndarray
    notes: tuple[str, ...]
    verdict: Verdict | None
    start: Model | None = field(default=None, repr=False)
    true: np.ndarray | None = field(default=None, repr=False)
    illumination: np.ndarray | None = field(default=None, repr=False)
    medium: Model | None = field(default=None, repr=False)
    velocity_error: np.ndarray | None = field(default=None, repr=False)
    shear_error: np.ndarray | None = field(default=None, repr=False)
    _run: Run | None = field(default=None, repr=False, init=False)

    @property
    def model(self) -> Model:
        """The result with every field that the run used: to write, simulate in or start from."""
        return replace(self.medium or self._start(), velocity=self.velocity)

    def plot(self) -> "Figure":
        """A Matplotlib figure of the start, the result, their difference and the other fields.

        A notebook shows it, and its `savefig` writes it. It needs no display and no pyplot.
        """
        from wmwi_mpi.report.quiet import quiet

        with quiet():
            from wmwi_mpi.report import drawing, field_figures  # Matplotlib is slow to load

            return drawing.styled(field_figures.everything, self._start(), self.model, self.true)

    def save(self, path: str | Path) -> None:
        """Writes the whole run, as `wmwi invert` writes result.h5. It replaces a file of that name.

        `load_result`, `wmwi report` and `wmwi export` read it, and another run can start from it.
        """
        if (path := Path(path).expanduser()).suffix.lower() not in HDF5_SUFFIXES:
            raise InputError(f"{path}: a result is saved as .h5; write_model has other formats")
        if self._run is None or _is_edited(self, self._run):
            raise InputError(
                "this Result was edited or made by hand, so its misfits may not match its model; "
                "write its model with write_model"
            )
        require_free(path, overwrite=True)
        write_run(path, self._run)

    def _start(self) -> Model:
        if self.start is None:
            raise InputError("this Result was made without a grid; give it start=Model(...)")
        return self.start


def result_of(run: Run) -> Result:
    state, history = run.state, run.history
    for record in history if run.true is None else ():
        del record["error_ratio"]
    result = Result(
        state.velocity.copy(),
        tuple(history),
        *run.fitted(),
        notes=run.notes,
        verdict=state.verdict,
        start=run.start,
        true=run.true,
        illumination=run.illumination,
        medium=_medium(run),
        velocity_error=run.uncertainty.result if run.uncertainty else None,
        shear_error=run.shear_uncertainty.result if run.shear_uncertainty else None,
    )
    # The appraisal empties the traces of the state that it is given.
    state = replace(state, predicted=dict(state.predicted), observed=dict(state.observed))
    object.__setattr__(result, "_run", replace(run, state=state))
    return result


def shown_to(callback: Callable[[Result], object], run: Run) -> object:
    """Its answer. A model that it edits or returns would be lost, and so is refused."""
    answer = callback(result := result_of(run))
    offered = answer.velocity if isinstance(answer, Model) else answer
    is_model = isinstance(offered, np.ndarray) and offered.shape == result.velocity.shape
    if _is_edited(result, run) or (is_model and (offered != run.state.velocity).any()):
        raise InputError(
            "the callback changed the model, but it may only watch the run or end it; to change "
            "the velocity after each update, give regulariser=, and otherwise work on a copy"
        )
    return answer


def _is_edited(result: Result, run: Run) -> bool:
    assert result.medium is not None
    shown = [
        *fields_of(result.medium, list(run.state.model)).items(),
        ("velocity", result.velocity),
    ]
    return not all(np.array_equal(values, run.state.model[name]) for name, values in shown)


def _medium(run: Run) -> Model:
    """The user's "gardner" stays a word where it gives the same density."""
    model = with_fields(run.model, {name: each.copy() for name, each in run.state.model.items()})
    if run.start.density_follows:
        following = replace(model, density="gardner")
        if np.array_equal(density_of(following, model.velocity), model.density):  # type: ignore[arg-type]
            return following
    return model
