"""When to stop early: on a signal, or before the job's time runs out."""

import os
import signal
import time
from types import FrameType

import psutil

MARGIN = 5.0  # seconds, to end in


class Stop:
    """Call it between steps of the work. `reason` says why it became true."""

    def __init__(self, wall_time: float | None) -> None:
        self.reason: str | None = None
        ends = [psutil.Process().create_time() + wall_time] if wall_time is not None else []
        if os.environ.get("SLURM_JOB_END_TIME", "").isdigit():  # SLURM 23.02 and later
            ends.append(int(os.environ["SLURM_JOB_END_TIME"]))
        self._end = min(ends, default=float("inf"))
        self._asked: float | None = None
        self._longest_step = 0.0
        for number in (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT):
            signal.signal(number, self._signalled)

    def __call__(self) -> bool:
        now = time.time()
        self._longest_step = max(self._longest_step, now - (self._asked or now))
        self._asked = now
        if now + 2 * self._longest_step + MARGIN > self._end:
            self.reason = self.reason or "the time limit is near"
        return self.reason is not None

    def _signalled(self, number: int, frame: FrameType | None) -> None:
        self.reason = f"{signal.Signals(number).name} was received"
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # a second Ctrl-C does not wait


def duration(text: str) -> float:
    """Seconds, from "90", "MM:SS", "HH:MM:SS" or "D-HH:MM:SS"."""
    days, _, clock = text.rpartition("-")
    parts = [float(part) for part in clock.split(":")]
    if len(parts) > 3 or text.startswith("-") or (days and len(parts) != 3):
        raise ValueError(text)
    return 86400 * int(days or 0) + sum(part * 60**n for n, part in enumerate(parts[::-1]))
