"""wmwi's automatic settings against the curve that peer_fwi.py stored, on one core.

    .venv/bin/python benchmarks/peer_race.py [--peer FILE] [--out FOLDER] [--set KEY=VALUE ...]

wmwi gets no wavelet. Its seconds include reading the SEG-Y, planning and checkpoints, but not
loading its compiled kernels.
"""

import argparse
from pathlib import Path

import nodes
import numpy as np
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

import wmwi_mpi

CONFIG = f"""[model]
start = "start.npy"
spacing = {nodes.SPACING}
bounds = {list(nodes.BOUNDS)}
frozen_above = {nodes.SEABED}

[data]
file = '{nodes.segy_file()}'

[[stage]]
band = {list(nodes.BAND)}
"""


def invert(folder: Path, changes: list[str]) -> nodes.Curve:
    np.save(folder / "start.npy", nodes.start_velocity())
    (config := folder / "run.toml").write_text(CONFIG)
    wmwi_mpi.run(config, changes=changes, overwrite=True, callback=lambda _: True)  # loads kernels
    watch = nodes.Stopwatch()
    wmwi_mpi.run(
        config, changes=changes, overwrite=True, callback=lambda found: watch(found.model.velocity)
    )
    return watch.curve()


def compare(ours: nodes.Curve, peer: nodes.Curve) -> None:
    for name, curve in {"wmwi": ours, "The peer": peer}.items():
        ratios = f"{curve.lit[-1]:.3f} lit and {curve.whole[-1]:.3f} whole"
        print(f"{name} ends at {ratios}, after {curve.seconds[-1]:.0f} s.")
    print("\n| Lit error ratio | Peer, s | wmwi, s | Times sooner |\n|---|---|---|---|")
    for error in sorted({0.7, 0.6, 0.5, 0.45, peer.lit[-1], ours.lit[-1]}, reverse=True):
        theirs, own = peer.reaches(error), ours.reaches(error)
        row = f"| {error:.3f} | {theirs:.1f} | {own:.1f} | {theirs / own:.1f} |"
        print(row.replace("nan", "—"))


def draw(ours: nodes.Curve, peer: nodes.Curve, file: Path) -> None:
    figure = Figure((11, 6.5), layout="constrained")
    axes = figure.subplot_mosaic([["curves", name] for name in ("true", "peer", "ours")])
    models, plot = {"true": ("Marmousi II", nodes.true_velocity())}, axes["curves"]
    named = {"peer": ("Devito, true wavelet", peer), "ours": ("wmwi, no wavelet", ours)}
    for key, (name, curve) in named.items():
        (line,) = plot.semilogx(curve.seconds, curve.lit, label=name)
        plot.semilogx(curve.seconds, curve.whole, ":", color=line.get_color())
        models[key] = f"{name}, after {curve.seconds[-1]:.0f} s", curve.velocity
    plot.set(xlabel="CPU seconds", ylabel="Error ratio")
    plot.set_title("Solid: where the waves reach. Dotted: the whole model", fontsize="medium")
    plot.grid(alpha=0.3, which="both")
    plot.legend(loc="lower left")
    depth, length = nodes.SPACING * (np.array(ours.velocity.shape) - 1) / 1000
    for key, (title, velocity) in models.items():
        image = axes[key].imshow(velocity, "turbo", extent=(0, length, depth, 0), clim=nodes.BOUNDS)
        axes[key].set(title=title, ylabel="km")
    figure.colorbar(image, ax=[axes[key] for key in models], label="m/s", shrink=0.6)
    figure.savefig(file, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", type=Path, help="by default devito.npz in the output folder")
    parser.add_argument("--out", type=Path, default=nodes.FOLDER)
    parser.add_argument("--set", action="append", default=[])
    options = parser.parse_args()
    if not (stored := options.peer or options.out / "devito.npz").is_file():
        parser.error(f"there is no {stored}; peer_fwi.py writes it")
    peer = nodes.Curve.load(stored)
    options.out.mkdir(parents=True, exist_ok=True)
    with threadpool_limits(1):
        ours = invert(options.out, options.set)
    ours.save(options.out / "wmwi.npz")
    compare(ours, peer)
    draw(ours, peer, options.out / "race.png")
