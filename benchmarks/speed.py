"""wmwi against the literal algorithm on Marmousi II. Needs WMWI_DATA.

    .venv/bin/python benchmarks/speed.py [update] [schedule] [scaling] [images] [ranks]

With no names it runs all five. All but `ranks`, which needs two idle cores, count the CPU seconds
of one core. `schedule` needs 8 GB, for the literal code.
"""

import csv
import functools
import json
import sys
import tempfile
from pathlib import Path

import numpy as np

HERE = Path(__file__).resolve().parent
sys.path.append(str(HERE.parent / "tests"))

import launching  # noqa: E402

SCRATCH = tempfile.TemporaryDirectory()
BAND = [float(f) for f in range(3, 16)]
UPDATE = {"frequencies": [14.0], "sigma": 500.0}


def measure(task, ranks=1, **arguments):
    command = [sys.executable, "-m", "mpi4py", HERE / "measure.py", task, json.dumps(arguments)]
    output = launching.run(command, ranks, timeout=7200, PYTHONPATH=str(HERE))
    return json.loads(output.splitlines()[-1])


@functools.cache
def data_file(*frequencies, shots=137, receivers=49):
    file = f"{SCRATCH.name}/{hash((frequencies, shots, receivers))}.h5"
    measure("simulate", file=file, frequencies=frequencies, shots=shots, receivers=receivers)
    return file


def table(heading, rows):
    for row in [heading, ["---"] * len(heading), *rows]:
        print("| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else c for c in row) + " |")
    print(flush=True)


def median(runs):
    return sorted(runs, key=lambda run: run["seconds"])[len(runs) // 2]


def compared(name, found, baseline):
    ratios = baseline["seconds"] / found["seconds"], found["memory"] / baseline["memory"]
    return [name, float(found["seconds"]), found["memory"] / 1e9, *ratios]


COMPARED = ["Code", "Seconds", "GB", "Times as fast", "Part of the memory"]


def update():
    """One update at 25 m and 14 Hz; for wmwi, the median of runs before and after the literal"""
    case, machine = {"file": data_file(14.0), "spacing": 25.0}, measure("machine")

    def product(solver):
        return measure("product", stages=[UPDATE], solver=solver, machine=machine, **case)

    autos, mumpses = [product("auto") for _ in range(3)], [product("mumps")]
    baseline = measure("baseline", stage=UPDATE, **case)
    autos += [product("auto") for _ in range(2)]
    mumpses += [product("mumps") for _ in range(2)]
    auto, mumps = median(autos), median(mumpses)
    runs = {"literal": baseline, "auto": auto, "mumps": mumps}
    table(COMPARED, [compared(*run, baseline) for run in runs.items()])
    print("Each run of auto:", *(f"{run['seconds']:.2f}" for run in autos))
    print("This core:", {name: f"{rate / 1e9:.0f}e9" for name, rate in machine.items()})
    table(
        ["Phase", "auto, s", "its limit", "mumps, s", "its limit"],
        [
            [
                phase,
                *(run[key].get(phase, "") for run in (auto, mumps) for key in ("phases", "limits")),
            ]
            for phase in auto["phases"]
        ],
    )


def schedule():
    """3 to 15 Hz twice at 12.5 m; the literal code is extrapolated from one update of few shots"""
    case = {"file": data_file(*BAND), "spacing": 12.5}
    stages = [{"frequencies": BAND, "sigma": sigma} for sigma in (1000.0, 500.0)]
    found = measure("product", stages=stages, **case)
    stage = {"frequencies": [9.0], "sigma": 500.0}
    one, third = (
        measure("baseline", stage=stage, spacing=12.5, file=data_file(9.0, shots=shots))
        for shots in (1, 46)
    )
    baseline = {key: one[key] + (third[key] - one[key]) * 136 / 45 for key in one}
    print(f"One literal update of 1 shot: {one['seconds']:.0f} s; of 46: {third['seconds']:.0f} s.")
    baseline["seconds"] *= len(found["updates"])
    table(COMPARED, [compared("literal", baseline, baseline), compared("auto", found, baseline)])


def scaling():
    """Updates at 5 Hz, against the smallest case and the cost model"""
    stages = [{"frequencies": [5.0], "sigma": 500.0, "grid": "model", "updates": 3}]
    cases = {
        "50 m, 137 shots, 49 receivers": (50.0, data_file(5.0)),
        "10 times the unknowns": (14.5, data_file(5.0)),
        "10 times the shots": (50.0, data_file(5.0, shots=1370)),
        "500 receivers": (50.0, data_file(5.0, receivers=500)),
    }
    runs = [measure("product", stages=stages, spacing=h, file=file) for h, file in cases.values()]
    # The first update also pays for new pages, which the model leaves out.
    seconds = [[r["updates"][0], np.mean(r["updates"][1:]), r["planned_seconds"]] for r in runs]
    memory = np.array([[run["memory"], run["planned_memory"]] for run in runs]) / 1e9
    figures = np.hstack([seconds, memory])
    cells = np.vectorize("{:.3g} ({:.3g}×)".format)(figures, figures / figures[0])
    heading = ["Case", "First update, s", "Later ones", "Model", "GB", "Model"]
    table(heading, [[name, *row] for name, row in zip(cases, cells, strict=True)])


def images():
    """Error ratios with the short cuts and without"""
    rows = []
    for name in ("camembert", "disc"):
        ratios = [_config_error(name, precision) for precision in ("single", "double")]
        rows.append([f"{name}: single precision, double", *ratios])
    case = {"file": data_file(*BAND[:5]), "spacing": 25.0, "smooth": True}
    ratios = [
        measure(
            "product",
            stages=[{"frequencies": BAND[:5], "sigma": s, "grid": grid} for s in (1000.0, 500.0)],
            **case,
        )["error_ratio"]
        for grid in ("matched", "model")
    ]
    rows.append(["Marmousi II from a smooth start, 3 to 7 Hz twice: matched grids, 25 m", *ratios])
    table(["Run", "With", "Without"], rows)


def ranks():
    """One update at 25 m and 14 Hz on one rank and on two; the median of three runs"""
    case = {"file": data_file(14.0), "spacing": 25.0, "stages": [UPDATE]}
    one, two = (median([measure("product", n, **case) for _ in range(3)]) for n in (1, 2))
    table(COMPARED, [compared("one rank", one, one), compared("two ranks", two, one)])


def _config_error(name, precision):
    launching.wmwi(
        *("invert", HERE.parent / "configs" / f"{name}.toml", "--overwrite"),
        *("--set", f"inversion.precision={precision}", "--set", f"output.directory={SCRATCH.name}"),
        ranks=1,
    )
    with open(f"{SCRATCH.name}/history.csv") as file:
        return float(list(csv.DictReader(file))[-1]["error_ratio"])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (update, schedule, scaling, images, ranks)}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    for part in sys.argv[1:] or parts:
        print(f"## {parts[part].__doc__}\n", flush=True)
        parts[part]()
