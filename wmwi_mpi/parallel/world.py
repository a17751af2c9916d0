"""Groups of MPI ranks. Without MPI there is one group of one, with the same methods."""

import functools
import itertools
import socket
import time
from collections.abc import Callable, Iterable, Sequence
from contextvars import ContextVar
from pathlib import Path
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
        self._helper: Callable[..., Any] | None = None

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

    def max(self, values: np.ndarray) -> float:
        """Of all ranks' values, and 0."""
        return max(self.gather(values.max(initial=0)))

    def quantile(self, values: np.ndarray, parts: Any) -> np.ndarray:
        """NumPy's, of all ranks' values, which are not negative. No value is sent: such numbers
        are in the order of their bits, and counting finds nine bits at a time."""
        if self.size == 1:
            return np.quantile(values, parts)
        keys = np.sort(values.astype(float).ravel()).view(np.int64)
        place = np.multiply(parts, self.sum(len(keys)) - 1)
        wanted = np.stack([np.floor(place), np.ceil(place)])[..., None]
        found = np.zeros(wanted.shape, np.int64)
        for shift in range(54, -1, -9):
            below = self.sum(np.searchsorted(keys, found + (np.arange(1, 512) << shift)))
            found += (below <= wanted).sum(axis=-1, keepdims=True) << shift
        low, high = found.view(float)[..., 0]
        return low + (high - low) * (place % 1)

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
    def joined(self, part: np.ndarray, axis: int = 0, on_root: bool = False) -> np.ndarray:
        """The ranks' parts, one after another. Where it goes `on_root`, the others get theirs."""
        if self.size == 1:
            return part
        Group.bytes_sent += part.nbytes * (not (on_root and self.is_root))
        parts = self.comm.gather(part) if on_root else self.comm.allgather(part)
        return np.concatenate(parts, axis) if parts else part

    @phase("communication")
    def exchange(self, parcels: Sequence[tuple[np.ndarray, ...]]) -> list[tuple[np.ndarray, ...]]:
        """Gives each rank its parcel, and returns the one from each."""
        others = (parcel for rank, parcel in enumerate(parcels) if rank != self.rank)
        Group.bytes_sent += sum(array.nbytes for parcel in others for array in parcel)
        return list(parcels) if self.size == 1 else self.comm.alltoall(parcels)

    def parcels(self, owners: np.ndarray) -> list[np.ndarray]:
        """Not collective: for each rank, the places in `owners` that name it."""
        order = np.argsort(owners, kind="stable")
        return np.split(order, np.searchsorted(owners[order], np.arange(1, self.size)))

    def sent_to(self, owners: np.ndarray, *columns: np.ndarray) -> tuple[np.ndarray, ...]:
        """Sends each row of a table to its owner, and returns the rows that this rank owns."""
        if self.size == 1:
            return columns
        parcels = [tuple(column[rows] for column in columns) for rows in self.parcels(owners)]
        return tuple(map(np.concatenate, zip(*self.exchange(parcels), strict=True)))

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

    def on_root(self, task: Callable[[], T], helper: Callable[..., Any] | None = None) -> T:
        """Runs a task on the root. All ranks get its result, or raise its InputError. Meanwhile
        they call `helper` together when the task `ask`s for it, and take part in `helped`."""
        if self.is_root:
            self._helper, outer = helper, _waiting.set(self if self.size > 1 else _waiting.get())
            try:
                result, error = _tried(task)
            finally:
                self._helper = None
                _waiting.reset(outer)
            self._announce((None, result, error))
        else:
            while (message := self._announce(None))[0] is not None:
                call = helper if message[0] else self._share_out
                assert call is not None
                call(*message[0])
            _, result, error = message
        if error is not None:
            raise error
        return result

    def ask(self, argument: Any) -> Any:
        """For the task of `on_root`: what its helper gives the root."""
        assert self._helper is not None
        self._announce(((argument,),))
        return self._helper(argument)

    def on_all(self, task: Callable[[], T]) -> T:
        """Runs a task that is not collective. If it raises InputError on any rank, all do."""
        result, error = _tried(task)
        for first in filter(None, self.gather(error)):
            raise first
        return result

    @phase("communication")
    def scatter(self, parts: Sequence[T]) -> T:
        """This rank's, of the root's parts."""
        if not self.is_root:
            return self._large.recv(source=0)
        for rank in range(1, self.size):
            self._large.send(parts[rank], rank)
        return parts[0]

    def _share_out(self, tasks: Sequence[Callable[[], T]] = ()) -> list[T]:
        ends = [len(tasks) * rank // self.size for rank in range(self.size + 1)]
        own = self.scatter([tasks[first:stop] for first, stop in itertools.pairwise(ends)])
        answers = []
        for found, error in self.comm.gather(_tried(lambda: [task() for task in own])) or ():
            if error:
                raise error
            answers += found
        return answers

    @phase("communication")
    def _announce(self, message: Any) -> Any:
        return message if self.size == 1 else self._large.bcast(message)

    @functools.cached_property
    def _large(self) -> Any:
        from mpi4py.util import pkl5  # whose messages may pass 2 GB, as a 3-D job's inputs do

        return pkl5.Intracomm(self.comm)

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


ALONE = Group()
_waiting = ContextVar("waiting", default=ALONE)  # the ranks for which the root runs a task


def helped(tasks: Iterable[Callable[[], T]]) -> Iterable[T]:
    """Their answers. Within `on_root`, the tasks are pickled and divided among the ranks."""
    if (group := _waiting.get()).size == 1:
        return (task() for task in tasks)
    tasks = list(tasks)
    group._announce(((),))
    return group._share_out(tasks)


def helpers_see(paths: Sequence[Path]) -> bool:
    """Whether there are ranks for `helped`, and all of them find these files."""
    size = _waiting.get().size
    return size > 1 and all(helped([functools.partial(_exist, paths)] * size))


def _exist(paths: Sequence[Path]) -> bool:
    return all(map(Path.exists, paths))


def _tried(task: Callable[[], Any]) -> tuple[Any, InputError | None]:
    try:
        return task(), None
    except InputError as error:
        return None, error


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
