"""When to stop early: on a signal, or before the job's time runs out."""

import math
import os
import signal
import time
from types import FrameType

import psutil

MARGIN = 5.0  # seconds, to end in

_received: list[str] = []


def listen() -> None:
    """From now on, these signals no longer kill this process, but make every `Stop` true."""
    for number in (signal.SIGTERM, signal.SIGUSR1):
        signal.signal(number, _signalled)


def _signalled(number: int, frame: FrameType | None) -> None:
    _received.append(signal.Signals(number).name)
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a second Ctrl-C does not wait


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
        listen()  # again, since MPI's libraries may have put in handlers of their own
        signal.signal(signal.SIGINT, _signalled)

    def __call__(self) -> bool:
        now = time.time()
        self._longest_step = max(self._longest_step, now - (self._asked or now))
        self._asked = now
        if _received:
            self.reason = f"{_received[0]} was received"
        elif now + 2 * self._longest_step + MARGIN > self._end:
            self.reason = "the time limit is near"
        return self.reason is not None


def duration(text: str) -> float:
    """Seconds, from "90", "MM:SS", "HH:MM:SS" or "D-HH:MM:SS"."""
    days, _, clock = text.rpartition("-")
    parts = [float(part) for part in clock.split(":")]
    if len(parts) > 3 or text.startswith("-") or (days and len(parts) != 3):
        raise ValueError(text)
    if not all(map(math.isfinite, parts)):
        raise ValueError(text)
    return 86400 * int(days or 0) + sum(part * 60**n for n, part in enumerate(parts[::-1]))
