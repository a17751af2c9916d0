"""What anisotropy and further parameters cost, and whether the plan knows it.

    .venv/bin/python benchmarks/anisotropy.py [small] [equations] [parameters]

One update of the dual method on the same survey, in CPU seconds of one core. The cases take turns,
each in a process of its own, and the fastest round counts. `small` is a quick trial.
"""

import sys
from dataclasses import replace

import memory
import numpy as np

from wmwi_mpi import Stage, invert, simulate
from wmwi_mpi.parallel.memory import GB

SIZE, SMALL = ((141, 681), 137, 49), ((101, 301), 32, 16)  # the first is Marmousi II's at 25 m
LAYOUT = "multifrontal, 1 rank"
VTI = {"epsilon": 0.2, "delta": 0.08}
TTI = VTI | {"tilt": 35.0}
# Each field's value at the bottom, what is inverted beside the velocity, and the target.
EQUATIONS = {"VTI": (VTI, [], 1.5), "TTI": (TTI, [], 3)}
PARAMETERS = {
    "isotropic, inverting Q": ({}, ["quality"], None),
    "VTI, inverting ε": (VTI, ["epsilon"], None),
    "TTI, inverting Q and ε": (TTI, ["quality", "epsilon"], None),
}


def case(size, fields, inverted):
    """The start, the data and the stage. The anisotropy grows with depth."""
    start, data = memory.survey(*size)
    depth = np.linspace(0, np.ones(start.grid.shape[1:]), start.grid.shape[0])
    start = replace(start, **{name: value * depth for name, value in fields.items()})
    start = replace(start, quality=100.0 if "quality" in inverted else None)
    true = replace(start, velocity=start.velocity * (1 + 0.03 * np.sin(9 * depth)))
    data = simulate(true, data.frequencies, data.sources, data.receivers)
    keys = {"updates": 2, "grid": "model", "parameters": ["velocity", *inverted]}
    return start, data, Stage(frequencies=[memory.FREQUENCY], **keys)


def main(size, cases, rounds):
    cases = {"isotropic": ({}, [], None)} | cases
    inputs = {name: case(size, *each[:2]) for name, each in cases.items()}
    invert(*case(((21, 21), 2, 2), TTI, ["quality", "epsilon"]))  # compiles the kernels
    runs = {name: [] for name in cases}
    for _ in range(rounds):
        for name in cases:
            runs[name].append(memory.run(*inputs[name], LAYOUT))
    # The first update also loads the kernels.
    seconds = {name: min(np.diff(f["seconds"])[-1] for _, f in runs[name]) for name in cases}
    rows = []
    for name, (*_, target) in cases.items():
        plan, found = runs[name][0]
        times = seconds[name], seconds[name] / seconds["isotropic"], target or "", plan.cost.time
        rows.append([name, *times, found["peak"][-1] / GB, plan.cost.peak / GB])
    print(f"One update on {memory.described(size)}\n")
    memory.table(["Ground", "Seconds", "Ratio", "Target", "Planned", "GB", "Planned"], rows)


if __name__ == "__main__":
    groups, is_small = {"equations": EQUATIONS, "parameters": PARAMETERS}, "small" in sys.argv
    names = [name for name in sys.argv[1:] if name != "small"] or groups
    chosen = {key: each for name in names for key, each in groups[name].items()}
    main(SMALL if is_small else SIZE, chosen, 1 if is_small else 3)
