"""Everything that a run needs in order to go on, which is also all that it has found."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wmwi_mpi.qc.verdict import Verdict


@dataclass(frozen=True, eq=False)
class State:
    """velocity:  the current model, on the start's grid
    visit:     the next update belongs to this visit of the schedule…
    update:    …which has had this many
    history:   a record for each update
    predicted: by frequency, (ns, nc): unit sources' traces in the last model factored there
    best:      the last model that was seen to lower the misfit
    lowest:    by frequency, the lowest misfit so far
    setbacks:  how often the run has backed off
    notes:     what the user should know about the result
    previous:  the model before the last update, for momentum
    verdict:   on cycle skipping, once the run has been appraised
    """

    velocity: np.ndarray
    best: np.ndarray
    visit: int = 0
    update: int = 0
    history: tuple[dict[str, Any], ...] = ()
    predicted: dict[float, np.ndarray] = field(default_factory=dict)
    lowest: dict[float, float] = field(default_factory=dict)
    setbacks: int = 0
    notes: tuple[str, ...] = ()
    previous: np.ndarray | None = None
    verdict: Verdict | None = None
