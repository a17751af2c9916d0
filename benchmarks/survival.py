"""Kills a job at seeded random moments, and resumes it on changing rank counts.

    .venv/bin/python benchmarks/survival.py [--kills 20] [--seed 0]

It fails unless the job ends at the uninterrupted model, having repeated at most one update a kill.
"""

import argparse
import random
import re
import sys
import tempfile
import time
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))

import jobs
import launching

from wmwi_mpi.wave.solvers import library

# Says which update begins, since one that is killed leaves no other trace.
COMMAND = jobs.patched("""
from wmwi_mpi.inversion.loop import Inversion
update = Inversion._update
def announced(self, problem, state):
    if self.world.is_root:
        print("begins", len(state.history) + 1, flush=True)
    return update(self, problem, state)
Inversion._update = announced
""")


def killed(command, ranks, folder, chance):
    """Runs the job until a random moment. Returns what it printed, and what was killed."""
    with launching.started(command, ranks, folder) as job:
        output = jobs.read_until(job, "start model")
        if chance.random() < 0.2:  # as it claims the directory, models the data, or resumes
            time.sleep(0.3 * chance.random())
        else:  # the first update gives the time from one checkpoint to the next
            output += jobs.read_until(job, "begins") + jobs.read_until(job, "begins")
            began = time.monotonic()
            output += jobs.read_until(job, "begins")
            time.sleep(chance.random() * min(time.monotonic() - began, 0.2))
        processes = launching.ranks_of(job) if ranks > 1 else [job]
        whole = ranks == 1 or chance.random() < 0.5
        launching.kill([*processes, job] if whole else [chance.choice(processes)])
        output += job.stdout.read()
        assert job.wait() != 0, "the job ended before it was killed"
    return output, "all" if whole else "one rank"


def main(kills, seed):
    chance = random.Random(seed)
    cycles = kills // 2 + 2  # of eight updates; one life takes about three
    changes = "stage.frequencies=[4.0, 5.0]", f"stage.cycles={cycles}", "stage.inner=3"
    command = [*COMMAND, "invert", "job.toml", "--resume", *(f"--set={c}" for c in changes)]
    begun, ranks, worst = [], 0, 0.0
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "job.toml").write_text(jobs.CONFIG)
        for life in range(kills + 1):
            ranks = chance.choice([n for n in (1, 2, 3, 4) if n != ranks][: 2 if kills < 5 else 4])
            divisors = [n for n in range(1, ranks + 1) if ranks % n == 0]
            sharing = 1 if library.obstacle() else chance.choice(divisors)
            words = [*command, f"--set=parallel.ranks_per_factor={sharing}"]
            if life < kills:
                output, victim = killed(words, ranks, folder, chance)
            else:
                output, victim = launching.run(words, ranks, folder, cold=True), "none"
            updates = [int(number) for number in re.findall(r"begins (\d+)", output)]
            again = len(set(updates) & set(begun))
            begun += updates
            span = f"updates {updates[0]} to {updates[-1]}" if updates else "no update"
            print(f"{ranks} rank(s), {sharing} to a factor: {span}, {again} again; killed {victim}")
            assert again <= 1
            if max(begun, default=0) > 1:  # at the end, convergence could hide a wrong turn
                worst = max(worst, jobs.distance(folder / "out/checkpoint.h5", *changes))
        assert jobs.stored(folder / "out/result.h5")[1] == len(set(begun)) == 8 * cycles
        distance = jobs.distance(folder / "out/result.h5", *changes)
    repeated = len(begun) - 8 * cycles
    print(f"{kills} kills, and {repeated} of {8 * cycles} updates begun again")
    print(f"From the uninterrupted model: {distance:.0e} of its update, {worst:.0e} at most")
    assert repeated <= kills and max(distance, worst) < 0.01


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    main(**vars(parser.parse_args()))
