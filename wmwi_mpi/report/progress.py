"""How far a run is: a bar on a terminal, and a plain line for each update everywhere."""

import logging
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from tqdm import tqdm

from wmwi_mpi.inversion.state import State
from wmwi_mpi.survey.frequency import hertz

log = logging.getLogger(__name__)


class Progress:
    """`updates` and `seconds` are each visit's number of updates, and the estimate for one."""

    def __init__(self, updates: Sequence[int], seconds: Sequence[float], state: State) -> None:
        self._paces: list[float] = []
        self._bar = tqdm(
            file=sys.stdout,
            disable=not _on_terminal(),
            leave=False,
            bar_format="{percentage:3.0f}% |{bar:40}| {desc}",
        )
        self.follow(updates, seconds, state)

    def follow(self, updates: Sequence[int], seconds: Sequence[float], state: State) -> None:
        self._updates, self._seconds = updates, seconds
        self._left = self._estimate_left(state)
        self._bar.reset(self._estimate_left(State(state.model, state.model)))
        self._bar.update(self._bar.total - self._left)

    def show(self, state: State, record: dict[str, Any]) -> None:
        left = self._estimate_left(state)
        self._paces.append(record["seconds"] / self._seconds[state.visit - (not state.update)])
        # The first update also compiles and loads, so it counts only while it is alone.
        recent = self._paces[1:][-8:] or self._paces
        remaining = f"{tqdm.format_interval(left * sum(recent) / len(recent))} left"
        total = record["update"] + sum(self._updates[state.visit :]) - state.update
        shown = {"misfit": ".3f", "mu": ".1e", "change": ".2%", "error_ratio": ".3f"}
        figures = [
            f"{name.replace('_', ' ')} {record[name]:{style}}"
            for name, style in shown.items()
            if record[name] == record[name]  # not NaN
        ]
        frequencies = " + ".join(map(hertz, record["frequencies"]))
        if record["damping"]:
            frequencies += f" damped by {record['damping']:.3g}/s"
        log.info(
            "update %d of %d, %s: %s; %.1f s, %s",
            *(
                record["update"],
                total,
                frequencies,
                ", ".join(figures),
                record["seconds"],
                remaining,
            ),
        )
        self._bar.set_description_str(remaining)
        self._bar.update(self._left - left)
        self._left = left

    def close(self) -> None:
        self._bar.close()

    def _estimate_left(self, state: State) -> float:
        each = [n * seconds for n, seconds in zip(self._updates, self._seconds, strict=True)]
        done = state.update * self._seconds[state.visit] if state.update else 0
        return sum(each[state.visit :]) - done


def _on_terminal() -> bool:
    if (
        "OMPI_COMM_WORLD_SIZE" in os.environ
    ):  # mpirun hands out a terminal whether it has one or not
        with suppress(OSError):
            return os.readlink(f"/proc/{os.getppid()}/fd/1").startswith(("/dev/pts", "/dev/tty"))
    return sys.stdout.isatty()
