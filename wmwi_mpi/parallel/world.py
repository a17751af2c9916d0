"""Groups of MPI ranks. Without MPI there is one group of one, with the same methods."""

import functools
import socket
import time
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar

import numpy as np

from wmwi_mpi.errors import InputError, RunError
from wmwi_mpi.parallel.clock import phase
from wmwi_mpi.parallel.launcher import launcher

T = TypeVar("T")


class Group:
    """Every method is collective: all ranks of the group call it, in the same order."""

    bytes_sent = 0  # the arrays that this process has put into collectives, in any group

    def __init__(self, comm: Any = None) -> None:
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.rank
        self.size: int = 1 if comm is None else comm.size
        self._aside: Any = comm.Dup() if self.size > 1 else None

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    @phase("communication")
    def sum(self, values: Any) -> np.ndarray:
        """The sum over ranks, on every rank."""
        total = np.array(values, order="C")
        if self.size > 1:
            Group.bytes_sent += total.nbytes
            self.comm.Allreduce(mpi().IN_PLACE, total)
        return total

    def decide(self, values: np.ndarray, choose: Callable[[np.ndarray], T]) -> T:
        """The root alone receives the sum over ranks and chooses; all get its answer."""
        if self.size == 1:
            return choose(values)
        values = np.ascontiguousarray(values)
        total = np.empty_like(values)
        with phase("communication"):
            self.comm.Reduce(values, total if self.is_root else None)
        answer = self.broadcast(choose(total) if self.is_root else None)
        Group.bytes_sent += np.asarray(answer).nbytes if self.is_root else values.nbytes
        return answer

    @phase("communication")
    def broadcast(self, value: Any) -> Any:
        return value if self.size == 1 else self.comm.bcast(value)

    @phase("communication")
    def fill(self, array: np.ndarray, owner: int) -> None:
        """Overwrites a contiguous array with the owner's."""
        if self.size > 1:
            Group.bytes_sent += array.nbytes * (self.rank == owner)
            flat = array.reshape(-1)
            for start in range(0, flat.size, 2**26):  # MPI counts are 32-bit
                self.comm.Bcast(flat[start : start + 2**26], owner)

    @phase("communication")
    def gather(self, value: T) -> list[T]:
        """Every rank's value, on every rank."""
        return [value] if self.size == 1 else self.comm.allgather(value)

    @phase("communication")
    def neighbours(self, first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The previous rank's `last` and the next rank's `first`; zeros at either end."""
        before, after = np.zeros_like(last), np.zeros_like(first)
        previous = self.rank - 1 if self.rank > 0 else mpi().PROC_NULL
        following = self.rank + 1 if self.rank + 1 < self.size else mpi().PROC_NULL
        self.comm.Sendrecv(last, following, recvbuf=before, source=previous)
        self.comm.Sendrecv(first, previous, recvbuf=after, source=following)
        Group.bytes_sent += first.nbytes * ((self.rank > 0) + (self.rank + 1 < self.size))
        return before, after

    def on_root(self, task: Callable[[], T]) -> T:
        """Runs a task on the root. All ranks get its result, or raise its InputError."""
        result = error = None
        if self.is_root:
            try:
                result = task()
            except InputError as caught:
                error = caught
        shared = result
        if self.size > 1:
            from mpi4py.util import pkl5  # whose messages may pass 2 GB, as a 3-D job's inputs do

            shared, error = pkl5.Intracomm(self.comm).bcast((result, error))
        if error is not None:
            raise error
        return result if self.is_root else shared  # type: ignore[return-value]

    def split(self, colour: int) -> "Group":
        return self if self.size == 1 else Group(self.comm.Split(colour, self.rank))

    @functools.cached_property
    def ranks_on_node(self) -> int:
        if self.size == 1:
            return 1
        node = self.comm.Split_type(mpi().COMM_TYPE_SHARED)
        size = node.size
        node.Free()
        return size

    def all_arrive(self, seconds: float) -> bool:
        """Whether every rank calls this within some seconds, whatever else they were doing."""
        if self.size == 1:
            return True
        request, deadline = self._aside.Ibarrier(), time.monotonic() + seconds
        while not (arrived := request.Test()) and time.monotonic() < deadline:
            time.sleep(0.01)
        return arrived

    def is_first(self, seconds: float) -> bool:
        """Not collective: true on one of the ranks that call this, within some seconds.

        Each waits for its turn, and the first whose turn comes tells all the others.
        """
        if self.size == 1:
            return True
        turn = time.monotonic() + 0.05 + seconds * self.rank / self.size
        while time.monotonic() < turn:
            time.sleep(0.001)
            if self._aside.Iprobe():
                return False
        notes = [self._aside.Isend(b"", rank) for rank in range(self.size) if rank != self.rank]
        while not mpi().Request.Testall(notes) and time.monotonic() < turn + 0.5:
            time.sleep(0.001)
        return True

    def abort(self, status: int) -> NoReturn:
        """Not collective: ends every rank, so that none waits for this one."""
        if self.size > 1:
            self.comm.Abort(status)
        raise SystemExit(status)


def mpi() -> Any:
    """mpi4py's MPI module, initialised, or None where it or its library is absent."""
    return _load_mpi()[0]


def mpi_failure() -> str | None:
    """What kept mpi4py from loading."""
    return _load_mpi()[1]


@functools.cache
def _load_mpi() -> tuple[Any, str | None]:
    try:
        import mpi4py

        # Only the main thread communicates; some networks turn off for more than that.
        mpi4py.rc.thread_level = "funneled"
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        return None, " ".join(str(error).split())
    return MPI, None


def mpi_name() -> str:
    """The MPI library's name and version."""
    return " ".join(mpi().Get_library_version().splitlines()[0].split(",")[0].split())


@functools.cache
def world() -> Group:
    """All ranks of the job."""
    group = Group(mpi().COMM_WORLD if mpi() else None)
    started = launcher()[1]
    if group.size == 1 and started > 1:
        if mpi() is None:
            raise RunError(
                f"{started} processes were started, but mpi4py cannot be imported on "
                f"{socket.gethostname()} ({mpi_failure()}). Load its MPI library, install it with "
                "`pip install mpi4py`, or run without a launcher"
            )
        raise RunError(
            f"{started} processes were started, but each believes that it is alone: the launcher "
            f"does not belong to the MPI that mpi4py uses ({mpi_name()}). Use that MPI's mpirun, "
            "or srun with an --mpi that it speaks: --mpi=pmix for Open MPI, --mpi=pmi2 for MPICH "
            "(SLURM_MPI_TYPE sets that too)"
        )
    return group
