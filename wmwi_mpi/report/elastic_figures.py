"""Figures of elastic ground: both velocities with their ratio, Vs30, and dispersion images."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from wmwi_mpi.io.runs.file import Run
from wmwi_mpi.processing.phase_velocity import by_side, dispersion_image
from wmwi_mpi.report.drawing import (
    BAR,
    BLUE,
    BOTTOM,
    CHANGE,
    GREY,
    TOP,
    VELOCITY,
    WIDTH,
    add_axes,
    blank,
    colour_bar,
    panels,
)
from wmwi_mpi.report.sections import arrange, sections
from wmwi_mpi.report.units import length_unit
from wmwi_mpi.survey.elasticity import mean_shear
from wmwi_mpi.survey.gathers import ratio
from wmwi_mpi.survey.model import fields_of, fluid

SITE_DEPTH = 30.0  # metres, by which building codes class a site
CURVE, IMAGE = 1.3, 2.8  # inches


def velocities(run: Run) -> Figure | None:
    if run.start.shear is None:
        return None
    model, (plane,) = run.model, sections(run.start)
    vp, vs = fields_of(model, ["velocity", "shear"]).values()
    site = vs30(run)
    has_site = bool(np.isfinite(site).any())
    vs = np.ma.masked_where(fluid(model), vs)
    shown: list[tuple[str, np.ndarray, str, dict[str, Any]]] = [
        ("P velocity", vp, "m/s", {"cmap": VELOCITY}),
        ("S velocity", vs, "m/s", {"cmap": VELOCITY}),
        ("Their ratio", vp / vs, "vp/vs", {"cmap": "magma"}),
    ]
    if error := run.shear_uncertainty:
        shown.append(
            ("Estimated error of the S velocity", error.result, "m/s", {"cmap": "magma_r"})
        )
    if run.data.reference is not None:
        change = vs - fields_of(run.start)["shear"]
        scale = {"cmap": CHANGE, "vmin": -(limit := abs(change).max() or 1), "vmax": limit}
        shown.append(("Change of the S velocity since the reference survey", change, "m/s", scale))
    figure, rows = arrange([plane], len(shown), has_site * (TOP + CURVE + BOTTOM))
    for (axes,), (title, values, label, colours) in zip(rows, shown, strict=True):
        colour_bar(plane.show(axes, values, title, **colours), axes, label)
    if has_site:
        box, unit = rows[-1][0].get_position(), length_unit(model.grid)
        top, x = figure.get_figheight() - CURVE - BOTTOM, model.grid.axes[1] / unit.size
        axes = add_axes(figure, WIDTH * box.x0, top, WIDTH * box.width, CURVE)
        axes.plot(x, mean_shear(run.start, SITE_DEPTH), color=GREY, label="start")
        axes.plot(x, site, color=BLUE, label="result")
        axes.set(title="Vs30", xlabel=f"x ({unit.name})", ylabel="m/s", xlim=x[[0, -1]])
        axes.legend(ncols=2)
    return figure


def vs30(run: Run) -> np.ndarray:
    """For each column. It is NaN beyond the receivers, and where the data do not reach 30 m. That
    takes ground roll half as long again, and offsets of two such wavelengths."""
    model, data, x = run.model, run.data, run.start.grid.axes[1]
    site, receivers = mean_shear(model, SITE_DEPTH), data.receivers[data.live_stations[1], 0]
    longest = np.minimum(site / data.frequencies.min(), data.offsets[data.live].max() / 2)
    is_resolved = 3 * model.grid.spacing[0] <= SITE_DEPTH
    is_covered = (x >= receivers.min()) & (x <= receivers.max())
    return np.where(is_resolved & is_covered & (longest >= 1.5 * SITE_DEPTH), site, np.nan)


def dispersion(run: Run) -> Figure | None:
    """Of the shots that the report has in time, stacked."""
    if run.start.shear is None or not run.gathers:
        return None
    data, band, shear = run.data, run.gathers[0].band, fields_of(run.model)["shear"]
    assert band is not None
    slowest = np.quantile(shear[shear > 0], 0.01)
    hertz, speeds = (
        np.linspace(band[0], band[1], 50),
        np.linspace(0.6 * slowest, 4.5 * slowest, 150),
    )
    figure = blank(TOP + IMAGE + BOTTOM)
    titles = {"observed": "Recorded", "start": "Modelled in the start", "result": "In the result"}
    for axes, (name, title) in zip(
        panels(figure, 3, IMAGE, right=BAR), titles.items(), strict=True
    ):
        total = np.zeros((len(hertz), len(speeds)))
        for record in run.gathers:
            rays = data.receivers[data.channels[record.shot, record.channels]]
            rays = rays - data.sources[record.shot]
            offsets = np.sign(rays[:, 0]) * np.linalg.norm(rays, axis=1)
            traces = getattr(record, name) * record.observed.any(axis=1)[:, None]
            spectra = np.exp(-2j * np.pi * np.outer(hertz, record.times)) @ traces.T
            total += dispersion_image(hertz, *by_side(spectra[:, None], offsets[None]), speeds)
        scaled = ratio(total, total.max(axis=1, keepdims=True))
        image = axes.pcolormesh(hertz, speeds, scaled.T, cmap="magma", vmin=0, vmax=1)
        axes.set(title=title, xlabel="frequency (Hz)", ylabel="phase velocity (m/s)")
    colour_bar(image, axes, "coherence, over its peak")
    return figure
