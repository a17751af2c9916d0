"""Runs the long tests, and measures the rows of the README's table again.

It fails if a test does, or if a row is over 5 % worse than the README says. Timings are only
printed, since they depend on the machine. All of it takes a few hours of two cores.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from run import ENVIRONMENT, Bench
from scipy import ndimage

from wmwi_mpi.io.picks import read_picks
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.survey.model import error_ratio
from wmwi_mpi.tomography.mesh import Mesh
from wmwi_mpi.tomography.rays import ray_lengths

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("WMWI_DATA", "")).resolve()
SLACK = 1.05


def claims():
    """The last cell of each row of the table, by the row's name."""
    rows = re.findall(r"^\| `(\w+)` \|.*\| ([^|]+) \|$", (ROOT / "README.md").read_text(), re.M)
    return dict(rows)


def holds(claim, measured):
    """Each measure is an error. A claim is allowed half of its last digit, for rounding."""
    numbers = re.findall(r"\d+(?:\.\d+)?", claim)
    limits = [SLACK * float(n) + 0.5 * 10 ** -len(n.partition(".")[2]) for n in numbers]
    return all(value <= limit for value, limit in zip(measured, limits, strict=True))


def at(run, values, points):
    cells = run.start.grid.cells(points.reshape(-1, points.shape[-1]))
    found = ndimage.map_coordinates(values, cells.T, order=1, mode="nearest")
    return found.reshape(points.shape[:-1])


def folder(bench, name):
    return bench.invert(DATA / "folders" / name / "run", name)


def lit_ratio(bench, name):
    run, truth = folder(bench, name), np.load(DATA / "folders" / name / "truth.npz")
    velocities = run.state.velocity, run.start.velocity, truth["velocity"]
    return error_ratio(*(each[truth["lit"]] for each in velocities))


def example(config):
    def row(bench):
        run = bench.invert(config, config)
        return [error_ratio(run.state.velocity, run.start.velocity, run.true)]

    return row


def hillside(bench):
    run = bench.invert("land", "land")
    picks = read_picks(DATA / "folders" / "hillside" / "owners_picks.sgt", 608.0)
    picks = replace(picks, sources=picks.sources[:, ::2], receivers=picks.receivers[:, ::2])
    mesh = Mesh.under(picks, run.model)
    slowness = at(run, 1 / run.state.velocity, mesh.points)
    times = ray_lengths(mesh, slowness.reshape(mesh.shape), picks, Group()) @ slowness.ravel()
    return [1e3 * np.sqrt(np.mean((times - picks.times) ** 2))]


def soda_lake(bench):
    """Of the top 10 m, where the lines cross."""
    logs = []
    for run in folder(bench, "soda_lake_a"), folder(bench, "soda_lake_b"):
        z, x = run.start.grid.axes
        logs.append(run.model.shear[z <= 10][:, abs(x - 47) <= 5].mean(axis=1))
    return [100 * np.sqrt(np.mean(np.log(logs[0] / logs[1]) ** 2))]


def rods(bench):
    """In the 0.2 m square around rods of the stated size and permittivity."""
    run = bench.invert("rods", "rods")
    z, x = np.meshgrid(*run.start.grid.axes, indexing="ij")
    distance = np.minimum(np.hypot(x + 0.0123, z + 0.043), np.hypot(x + 0.0026, z - 0.0455))
    true = run.start.velocity / np.sqrt(np.where(distance < 0.015, 3, 1))
    near = np.maximum(abs(x), abs(z)) < 0.101
    return [error_ratio(run.state.velocity[near], run.start.velocity[near], true[near])]


def radar(bench):
    """Along straight rays. The picks' time zero is uncertain, so the mean does not count."""
    run, table = bench.invert("radar", "radar"), DATA / "measured" / "crosshole_radar_picks.csv"
    source, receiver, picked, _ = np.loadtxt(table, delimiter=",", skiprows=1).T
    ends = np.c_[0 * source, source], np.c_[0 * receiver + run.data.receivers[0, 0], receiver]
    slowness = at(run, 1e9 / run.state.velocity, np.linspace(*ends, 60)).mean(axis=0)
    return [np.std(np.linalg.norm(ends[1] - ends[0], axis=1) * slowness - picked)]


def basins(bench):
    return [np.median([lit_ratio(bench, f"basin_{number:02}") for number in range(1, 11)])]


def physics(bench):
    return [lit_ratio(bench, name) for name in ("vti", "gas_cloud", "hills")]


def cube(bench):
    return [lit_ratio(bench, "cube")]


def printed(*command):
    """A program that prints its own figures."""

    def row(bench):
        subprocess.run(command, cwd=ROOT, env=ENVIRONMENT, check=True)

    return row


ROWS = {
    "tests": printed(ROOT / "launch" / "test", "-m", "long"),
    **{row.__name__: row for row in (hillside, soda_lake, rods, radar, basins, physics, cube)},
    "marmousi": example("marmousi"),
    "bp2004": example("bp2004"),
    "camembert": example("camembert_7hz"),
    "line": printed(sys.executable, "benchmarks/streamer.py", "line"),
    "update": printed(sys.executable, "benchmarks/speed.py", "update"),
    "schedule": printed(sys.executable, "benchmarks/speed.py", "schedule"),
}


def checked(name, bench):
    """A line of the table, and whether all is well."""
    claim = claims().get(name, "")
    try:
        measured = ROWS[name](bench)
    except (subprocess.CalledProcessError, OSError) as error:
        print(error, file=sys.stderr)
        return f"| {name} | {claim} | FAILED; see above |", False
    if measured is None:
        return f"| {name} | {claim} | printed above |", True
    is_well = holds(claim, measured)
    text = "; ".join(f"{value:.3g}" for value in measured) + ("" if is_well else ": WORSE")
    return f"| {name} | {claim} | {text} |", is_well


def main():
    parser = argparse.ArgumentParser("launch/results", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"some of {', '.join(ROWS)}; by default all")
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--out", type=Path, default=Path("out/results"))
    parser.add_argument("--resume", action="store_true", help="keep the runs that are in --out")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(ROWS):
        parser.error(f"there is no row {', '.join(unknown)}; name some of {', '.join(ROWS)}")
    found = []
    for name in arguments.names or ROWS:
        bench = Bench((arguments.out / name).resolve(), arguments.ranks)
        if not arguments.resume:
            shutil.rmtree(bench.folder, ignore_errors=True)
        found.append(checked(name, bench))
        print(found[-1][0], flush=True)
    lines, are_well = zip(*found, strict=True)
    print("\n| Name | The README | Measured |\n|---|---|---|", *lines, sep="\n")
    sys.exit(not all(are_well))


if __name__ == "__main__":
    main()
