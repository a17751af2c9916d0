"""How the run went, update by update."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from wmwi_mpi.io.runs.file import Run
from wmwi_mpi.report.drawing import BLUE, BOTTOM, GREY, LEGEND, TOP, blank, legend_below, panels
from wmwi_mpi.survey.frequency import hertz_range

MOST_LABELS = 8


def convergence(run: Run) -> Figure | None:
    history = run.history
    if not history:
        return None
    curves = [
        (key, title, factor)
        for key, title, factor in [
            ("error_ratio", "Error ratio", 1),
            ("change", "Change of the model (%)", 100),
            ("mu", "μ", 1),
        ]
        if any(0 < record[key] < np.inf for record in history)
    ]
    figure = blank(TOP + 2.1 + BOTTOM + LEGEND)
    row = panels(figure, 1 + len(curves), 2.1)
    sets = sorted({tuple(record["frequencies"]) for record in history})
    colours = colormaps["plasma"](np.linspace(0, 0.85, len(sets)))
    for number, (together, colour) in enumerate(zip(sets, colours, strict=True)):
        own = [record for record in history if tuple(record["frequencies"]) == together]
        name = hertz_range(min(together), max(together))
        hidden = "_" * bool(number % (1 + (len(sets) - 1) // MOST_LABELS))
        _curve(row[0], own, "misfit", color=colour, label=hidden + name)
    row[0].set(title="Misfit", ylim=(0, 1.08 * row[0].dataLim.ymax or 1))
    legend_below(figure, row[0])
    for axes, (key, title, factor) in zip(row[1:], curves, strict=True):
        _curve(axes, history, key, factor, color=BLUE)
        axes.set_title(title)
        if key == "mu":
            axes.set_yscale("log")
            axes.set_ylim(axes.dataLim.intervaly * [0.09, 11])
            axes.minorticks_off()
        else:
            axes.set_ylim(0, 1.08 * max(axes.dataLim.ymax, key == "error_ratio"))
        if key == "error_ratio":
            axes.axhline(1, color=GREY, linestyle=":")
    return figure


def cost(run: Run) -> Figure | None:
    if not run.history:
        return None
    figure = blank(TOP + 2.1 + BOTTOM)
    phases, seconds, memory = panels(figure, 3, 2.1, left=0.9)
    spent = dict(sorted(run.phases.items(), key=lambda item: item[1])[-10:])
    phases.barh(list(spent), list(spent.values()), color=BLUE)
    phases.set(title="Time of the root", xlabel="seconds")
    for axes, key, title in [
        (seconds, "seconds", "Seconds an update"),
        (memory, "memory_gb", "Peak memory of a rank (GB)"),
    ]:
        _curve(axes, run.history, key, color=BLUE)
        axes.set(title=title, ylim=(0, 1.1 * max(record[key] for record in run.history) or 1))
    return figure


def _curve(axes: Axes, history: list[dict], key: str, factor: float = 1, **style: object) -> None:
    updates = [record["update"] for record in history]
    values = [factor * record[key] for record in history]
    axes.plot(updates, values, marker="o", markersize=4 if updates[-1] < 60 else 2, **style)  # type: ignore[arg-type]
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    axes.set_xlabel("update")
    axes.grid(True)
