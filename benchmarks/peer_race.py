"""wmwi's automatic settings against the curve that peer_fwi.py stored, on one core.

    .venv/bin/python benchmarks/peer_race.py [--survey line|cube] [--peer FILE] [--out FOLDER]
        [--set KEY=VALUE ...]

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


def invert(survey: nodes.Survey, folder: Path, changes: list[str]) -> nodes.Curve:
    np.save(folder / "start.npy", survey.start)
    (config := folder / "run.toml").write_text(f"""[model]
start = "start.npy"
spacing = {survey.spacing}
bounds = {list(survey.bounds)}
frozen_above = {survey.seabed}
free_surface = {str(survey.free_surface).lower()}

[data]
file = '{survey.file}'

[[stage]]
band = {list(survey.band)}
""")
    wmwi_mpi.run(config, changes=changes, overwrite=True, callback=lambda _: True)  # loads kernels
    watch = nodes.Stopwatch(survey)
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


def draw(survey: nodes.Survey, ours: nodes.Curve, peer: nodes.Curve, file: Path) -> None:
    figure = Figure((11, 6.5), layout="constrained")
    axes = figure.subplot_mosaic([["curves", name] for name in ("true", "peer", "ours")])
    models, plot = {"true": ("True", survey.true)}, axes["curves"]
    named = {"peer": ("Devito, true wavelet", peer), "ours": ("wmwi, no wavelet", ours)}
    for key, (name, curve) in named.items():
        (line,) = plot.semilogx(curve.seconds, curve.lit, label=name)
        plot.semilogx(curve.seconds, curve.whole, ":", color=line.get_color())
        models[key] = f"{name}, after {curve.seconds[-1]:.0f} s", curve.velocity
    plot.set(xlabel="CPU seconds", ylabel="Error ratio")
    plot.set_title("Solid: where the waves reach. Dotted: the whole model", fontsize="medium")
    plot.tick_params(which="minor", labelbottom=False)
    plot.grid(alpha=0.3, which="both")
    plot.legend(loc="lower left")
    depth, length = survey.spacing * (np.array(ours.velocity.shape)[[0, -1]] - 1) / 1000
    for key, (title, velocity) in models.items():
        section = velocity if velocity.ndim == 2 else velocity[:, velocity.shape[1] // 2]
        image = axes[key].imshow(section, "turbo", extent=(0, length, depth, 0), clim=survey.bounds)
        axes[key].set(title=title, ylabel="km")
    figure.colorbar(image, ax=[axes[key] for key in models], label="m/s", shrink=0.6)
    figure.savefig(file, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--survey", choices=nodes.SURVEYS, default="line")
    parser.add_argument("--peer", type=Path, help="by default devito.npz in the output folder")
    parser.add_argument("--out", type=Path, default=nodes.FOLDER)
    parser.add_argument("--set", action="append", default=[])
    options = parser.parse_args()
    if not (stored := options.peer or options.out / "devito.npz").is_file():
        parser.error(f"there is no {stored}; peer_fwi.py writes it")
    peer, survey = nodes.Curve.load(stored), nodes.SURVEYS[options.survey]()
    options.out.mkdir(parents=True, exist_ok=True)
    with threadpool_limits(1):
        ours = invert(survey, options.out, options.set)
    ours.save(options.out / "wmwi.npz")
    compare(ours, peer)
    draw(survey, ours, peer, options.out / "race.png")
