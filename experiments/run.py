"""Runs a named experiment and draws its figures. A run that is finished is not repeated."""

import argparse
import os
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import figures
import numpy as np
import sweeps
from focusing import extended_sources
from streamer import write_streamer_survey

from wmwi_mpi import InputError
from wmwi_mpi.building.models import read_true
from wmwi_mpi.io.config import read_config
from wmwi_mpi.io.runs.file import read_run

CONFIGS = Path(__file__).resolve().parent.parent / "configs"
# Importing wmwi's solvers may start MPI, after which mpirun needs the environment from before.
ENVIRONMENT = dict(os.environ)
# The paper's two contestants. Neither smooths the increment.
PLAIN = ["stage.smoothing=0", "stage.back_off=false"]
UNIFORM = ["stage.weight=uniform", "stage.source=known", *PLAIN]
WEIGHTED = ["stage.source=none", *PLAIN]


@dataclass(frozen=True)
class Bench:
    folder: Path
    ranks: int

    def wmwi(self, *arguments, ranks=1):
        launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
        command = [*launcher, sys.executable, "-m", "wmwi_mpi", *map(str, arguments)]
        subprocess.run(command, env=ENVIRONMENT, check=True)

    def invert(self, config, name, changes=()):
        directory = self.folder / re.sub(r"[^\w.]+", "_", name)
        if not (directory / "result.h5").exists():
            changes = [f"--set={change}" for change in [*changes, f"output.directory={directory}"]]
            self.wmwi("invert", CONFIGS / f"{config}.toml", "--resume", *changes, ranks=self.ranks)
        return read_run(directory / "result.h5")

    def compare(self, config, variants, columns=None):
        runs = {name: self.invert(config, name, changes) for name, changes in variants.items()}
        figures.models(self.folder / "models.png", runs, columns)
        figures.convergence(self.folder / "convergence.png", runs)
        for name, run in runs.items():
            print(f"{name}: error ratio {figures.score(run):.3f}")


def focusing(bench):
    grid, sources = extended_sources(CONFIGS / "focusing.toml")
    images = {
        f"{name}: {near:.0%} near the shot": 20 * np.log10(size / size.max())
        for name, (size, near) in sources.items()
    }
    figures.panels(bench.folder / "sources.png", grid, images, "dB", limits=(-60, 0))
    print(*images, sep="\n")


def camembert(bench):
    forms = {"uniform": UNIFORM, "weighted": WEIGHTED, "wmwi": []}
    variants = {
        f"{form}, {f} Hz": [*changes, f"stage.frequencies=[{f}]", "stage.updates=8", "stage.mu=rwp"]
        for form, changes in forms.items()
        for f in range(3, 8)
    }
    bench.compare("camembert", variants, columns=5)


def lens(bench):
    def line(name, x, z, step, count):
        return f"synthetic.{name}={[[x + step * n, z] for n in range(count)]}"

    on = [line("sources", 20, 20, 40, 50), line("receivers", 0, 1980, 20, 101)]
    off = [line("sources", 30, 30, 40, 50), line("receivers", 10, 1970, 20, 100)]
    variants = {
        "uniform, on the grid": [*UNIFORM, *on],
        "on the grid": on,
        "shots off the grid": [off[0], on[1]],
        "both off, bilinear": [*off, "stage.interpolation=bilinear"],
        "both off, sinc": off,
    }
    stages = "{frequencies=[6], updates=8, sigma=500}, {frequencies=[10, 14, 18], sigma=250}"
    keys = "total_variation=0.2", "relaxation=1.8", "momentum=0.5"
    paper = [f"stage=[{stages}]", *(f"stage.{key}" for key in keys)]
    bench.compare("lens", {name: paper + own for name, own in variants.items()} | {"band": []})


def marmousi(bench):
    variants = {f"from {lowest} Hz": [f"stage.band=[{lowest}, 15]"] for lowest in (3, 4, 5)}
    bench.compare("marmousi", variants)


def bp2004(bench):
    noises = {
        f"{percent} % noise": [f"synthetic.noise={percent / 100}"] for percent in (10, 20, 30)
    }
    bench.compare("bp2004", {"clean": [], **noises})


def bp2004_central(bench):
    bench.compare("bp2004_central", {"result": []})


def weights(bench):
    """Both get the same short band, so that only the weight differs."""
    for config, band in ("marmousi", [3, 6]), ("bp2004", [1, 2]):
        common = [f"stage.band={band}", "inversion.cycles=2", *sweeps.LAYERS]
        variants = {name: [*common, f"inversion.weight={name}"] for name in ("gaussian", "uniform")}
        Bench(bench.folder / config, bench.ranks).compare(config, variants)


def sigma_gamma(bench):
    maps = {}
    for name in sweeps.MAPS:
        maps[name] = sweeps.sigma_gamma(CONFIGS, name)
        for sigma, row in maps[name].items():
            print(f"{name}, σ = {sigma} wavelengths: {np.round(row, 2)}", flush=True)
    figures.error_maps(bench.folder / "map.png", maps, sweeps.GAMMAS)


def whiteness(bench):
    rows = {}
    for noise in sweeps.NOISES:
        rows[noise] = ratio, chosen, fixed = sweeps.whiteness(CONFIGS, noise)
        print(
            f"{noise:.0%} noise: {ratio:.3f} with μ from {min(chosen):.1e} to {max(chosen):.1e}; "
            f"{np.round(fixed, 3)} with μ fixed at {sweeps.FIXED}",
            flush=True,
        )
    figures.against_fixed_mu(bench.folder / "mu.png", rows, sweeps.FIXED)


def streamer(bench):
    config, gathers = CONFIGS / "streamer.toml", bench.folder / "streamer.segy"
    if not gathers.exists():
        true = read_true(read_config(config).model, CONFIGS, None)
        shots, offsets = np.arange(5000.0, 17000, 200), np.arange(200.0, 5000, 100)
        write_streamer_survey(gathers, true, shots, offsets, 8.0, (2.0, 7.0), spacing=25.0)
    data = f"data.file={gathers}"
    bench.wmwi("check", config, f"--set={data}", f"--set=output.directory={bench.folder}")
    bench.compare("streamer", {"result": [data]})
    bench.wmwi("export", bench.folder / "result", bench.folder / "velocity.segy", "--overwrite")


def main():
    models = camembert, lens, marmousi, bp2004, bp2004_central
    experiments = focusing, *models, weights, sigma_gamma, whiteness, streamer
    named = {experiment.__name__: experiment for experiment in experiments}
    parser = argparse.ArgumentParser("launch/experiment", description=__doc__)
    parser.add_argument("name", choices=named)
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--out", type=Path, default=Path("out/experiments"))
    arguments = parser.parse_args()
    bench = Bench((arguments.out / arguments.name).resolve(), arguments.ranks)
    bench.folder.mkdir(parents=True, exist_ok=True)
    try:
        named[arguments.name](bench)
    except InputError as error:
        parser.error(str(error))
    except subprocess.CalledProcessError as error:  # wmwi has said why
        sys.exit(error.returncode)
    print(f"Figures: {bench.folder}")


if __name__ == "__main__":
    main()
