"""A run whose traces the ranks hold between them, as the root needs it to write and to draw, and
as a Python caller gets it. Every function here is collective."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from wmwi_mpi.io.runs.file import Run
from wmwi_mpi.io.runs.parts import Distant, digest
from wmwi_mpi.qc.breakdown import Breakdown
from wmwi_mpi.survey.divided import SPECTRA, Unchecked, arrays_of, whole


def whole_run(run: Run) -> Run:
    """With all of its traces on every rank."""
    return _with_rows(replace(run, data=whole(run.data)), run.data.group.joined)


def on_root(run: Run, task: Callable[[Run], None]) -> None:
    """The task sees a whole run, whose traces the other ranks send one frequency at a time, and
    only when they are used. For its misfits, each rank sums over its own."""
    if (group := run.data.group).size == 1:
        return task(run)
    requests: list[Callable[[], Any]] = []

    def on_request(collective: Callable[[], Any]) -> Callable[[], Any]:
        requests.append(collective)
        return partial(group.ask, len(requests) - 1)

    def distant(row: np.ndarray) -> Distant:
        name = digest(group.joined(np.array([digest(row)]), on_root=True))
        fetch = on_request(partial(group.joined, row, on_root=True))
        return Distant(name, run.data.live.shape, fetch)

    arrays = arrays_of(run.data)
    arrays |= {k: _Rows(map(distant, arrays[k])) for k in SPECTRA if arrays[k] is not None}
    fields = vars(_with_rows(replace(run, data=Unchecked(**arrays)), distant))
    seen = _Seen(**fields, fit=run.fitted(), broken_down=on_request(run.breakdown))
    return group.on_root(lambda: task(seen), lambda number: requests[number]())


def _with_rows(run: Run, change: Callable[[np.ndarray], Any]) -> Run:
    predicted, observed = (
        {f: change(row) for f, row in rows.items()}
        for rows in (run.state.predicted, run.state.observed)
    )
    return replace(run, state=replace(run.state, predicted=predicted, observed=observed))


class _Rows(list):
    """Stands for (nf, ns, nc)."""

    ndim = 3

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, list):
            return np.stack([self[row] for row in index])
        return np.asarray(super().__getitem__(index))


@dataclass(frozen=True, eq=False, kw_only=True)
class _Seen(Run):
    fit: tuple[np.ndarray, np.ndarray, np.ndarray]
    broken_down: Callable[[], Breakdown | None]

    def fitted(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.fit

    def breakdown(self) -> Breakdown | None:
        return self.broken_down()
