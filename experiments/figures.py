"""The experiments' figures."""

import math

import numpy as np
from matplotlib.figure import Figure

from wmwi_mpi.survey.model import error_ratio


def score(run):
    return error_ratio(run.state.velocity, run.start.velocity, run.true)


def panels(path, grid, images, label, limits, columns=None):
    """Images by title, at true aspect, on one colour scale."""
    depth, width = grid.lengths
    columns = columns or (min(len(images), 4) if width < 2 * depth else 1)
    rows, size = math.ceil(len(images) / columns), 11 / columns
    figure = Figure((12, rows * (size * depth / width + 0.5) + 0.3), layout="constrained")
    axes = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    low, high = limits
    for ax, (title, image) in zip(axes, images.items(), strict=False):
        extent = 0, width / 1e3, depth / 1e3, 0
        shown = ax.imshow(image, "viridis", vmin=low, vmax=high, extent=extent)
        ax.set_title(title, fontsize=9)
        ax.set(xlabel="x (km)", ylabel="z (km)")
        ax.label_outer()
    for ax in axes[len(images) :]:
        ax.remove()
    figure.colorbar(shown, ax=axes[: len(images)], label=label, shrink=0.8)
    figure.savefig(path, dpi=90)


def models(path, runs, columns=None):
    """Each run's result; with a free choice of columns, after the true and starting models."""
    first = next(iter(runs.values()))
    images = {} if columns else {"true": first.true, "start": first.start.velocity}
    images |= {f"{name}: {score(run):.2f}": run.state.velocity for name, run in runs.items()}
    low, high = np.percentile(first.true, [1, 99])
    limits = low - 0.1 * (high - low), high + 0.1 * (high - low)
    panels(path, first.start.grid, images, "velocity (m/s)", limits, columns)


def convergence(path, runs):
    figure = Figure((7, 4.5), layout="constrained")
    ax = figure.subplots()
    for name, run in runs.items():
        ax.plot([1, *run.error_ratios], label=name)
    ax.set(xlabel="model updates", ylabel="error ratio", ylim=(0, None))
    ax.legend(fontsize=8)
    figure.savefig(path, dpi=90)


def error_maps(path, maps, gammas):
    """By model: each σ in wavelengths, with a row of error ratios over γ."""
    figure = Figure((5 * len(maps), 4), layout="constrained")
    for ax, (name, rows) in zip(
        figure.subplots(1, len(maps), squeeze=False)[0], maps.items(), strict=True
    ):
        errors = np.array(list(rows.values()))
        ax.imshow(
            errors, "Blues", origin="lower", aspect="auto", vmax=2 * errors.max() - errors.min()
        )
        for (row, column), error in np.ndenumerate(errors):
            ax.text(column, row, f"{error:.2f}", ha="center", va="center")
        ax.set_xticks(range(len(gammas)), gammas)
        ax.set_yticks(range(len(rows)), rows)
        ax.set(title=f"{name}: error ratio", xlabel="γ", ylabel="σ (wavelengths)")
    figure.savefig(path, dpi=90)


def against_fixed_mu(path, rows, fixed):
    """By noise: the error ratio with the chosen μ, those choices, and the ratios with `fixed`."""
    figure = Figure((7, 4.5), layout="constrained")
    ax = figure.subplots()
    for noise, (ratio, chosen, others) in rows.items():
        (line,) = ax.semilogx(fixed, others, "o-", label=f"{noise:.0%} noise")
        ax.plot(chosen, [ratio] * len(chosen), "|", color=line.get_color(), ms=12)
    ax.set(xlabel="μ: fixed (lines), or chosen in each update (ticks)", ylabel="error ratio")
    ax.legend()
    figure.savefig(path, dpi=90)
