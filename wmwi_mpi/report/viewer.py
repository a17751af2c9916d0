"""What page.js needs in order to show the model at each update."""

import base64
from typing import Any

import numpy as np
from matplotlib import colormaps

from wmwi_mpi.io.runs.file import Run
from wmwi_mpi.report.drawing import CHANGE, VELOCITY
from wmwi_mpi.report.model_figures import change_range, velocity_range
from wmwi_mpi.report.units import length_unit
from wmwi_mpi.survey.frequency import hertz
from wmwi_mpi.survey.resample import average
from wmwi_mpi.survey.topography import burial

MOST_NODES = 500_000


def frames(run: Run) -> dict[str, Any]:
    """Each frame holds velocity / start − 1."""
    grid, start, history = run.start.grid, run.start.velocity, run.history
    shown, unit, limit = (
        grid.within(MOST_NODES),
        length_unit(grid),
        change_range(run.start, run.state.velocity),
    )
    changes = {0: np.zeros((2,) * grid.dimension), **run.snapshots}
    changes[len(history)] = average(run.state.velocity / start - 1, grid, shown)
    labels = {0: "Start"}
    for record in history:
        frequencies = " + ".join(map(hertz, record["frequencies"]))
        labels[record["update"]] = f"Update {record['update']} of {len(history)}, {frequencies}"
    return {
        "unit": unit.name,
        "ends": [(axis[[0, -1]] / unit.size).tolist() for axis in grid.axes],
        "start": _packed(average(start, grid, shown), np.uint16),
        "true": None if run.true is None else _packed(average(run.true, grid, shown), np.uint16),
        "burial": None
        if run.start.topography is None
        else _packed(average(burial(run.start), grid, shown), np.uint16),
        "frames": [
            {"label": labels[n], **_packed(change, np.uint16 if n == len(history) else np.uint8)}
            for n, change in sorted(changes.items())
        ],
        "velocity": {
            "range": velocity_range(run.start, run.state.velocity, run.true),
            "colours": _colours(VELOCITY),
        },
        "change": {"range": (-limit, limit), "colours": _colours(CHANGE)},
    }


def _packed(values: np.ndarray, kind: type[np.unsignedinteger]) -> dict[str, Any]:
    values = values.astype(float)
    step = np.ptp(values) / (np.iinfo(kind).max - 1) or 1.0
    low = step * np.floor(values.min() / step) if np.ptp(values) else values.min()  # 0 stays 0
    levels = np.rint((values - low) / step).astype(np.dtype(kind).newbyteorder("<"))
    text = base64.b64encode(levels.tobytes()).decode()
    return {
        "shape": values.shape,
        "low": low,
        "step": step,
        "size": levels.itemsize,
        "levels": text,
    }


def _colours(name: str) -> list[list[int]]:
    return colormaps[name](np.linspace(0, 1, 256), bytes=True).tolist()
