"""An interpreter that has the libraries loaded, and forks for each process of a test's job.

Loading them takes longer than most jobs. So mpirun starts this file as a stand-in for Python, which
hands its arguments, streams and environment to a fork, and ends as that ends. Each fork imports
wmwi, MPI and PETSc anew.
"""

import fcntl
import marshal
import os
import signal
import socket
import sys

LIBRARIES = """
h5py matplotlib.backends.backend_agg matplotlib.figure psutil pydantic.main pytest scipy.fft
scipy.interpolate scipy.io scipy.ndimage scipy.sparse.linalg scipy.spatial segyio
"""


def stand_in(address, *arguments):
    if "PMI_FD" in os.environ:  # MPICH speaks to this very process
        os.execv(sys.executable, [sys.executable, *arguments])
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as server:
        server.connect(address)
        request = arguments, os.getcwd(), dict(os.environ), os.sched_getaffinity(0)
        socket.send_fds(server, [marshal.dumps(request)], [0, 1, 2])
        status = int(server.recv(16))
    if status < 0:
        if -status != signal.SIGKILL:
            signal.signal(-status, signal.SIG_DFL)
        os.kill(os.getpid(), -status)
    sys.exit(status)


def serve(address):
    """Until its input closes. It returns only in a fork, with the arguments for that."""
    import contextlib
    import gc
    import importlib
    import select

    listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    listener.bind(address)
    listener.listen()
    print("listening", flush=True)
    gc.disable()
    for name in LIBRARIES.split():
        importlib.import_module(name)
    importlib.import_module("numba.core.registry").cpu_target.target_context.refresh()
    gc.freeze()
    gc.enable()

    forks = {}
    while 0 not in (ready := select.select([0, listener, *forks], [], [])[0]):
        for ended in forks.keys() & ready:
            process, connection = forks.pop(ended)
            os.close(ended)
            status = os.waitstatus_to_exitcode(os.waitpid(process, 0)[1])
            with connection, contextlib.suppress(OSError):
                connection.send(b"%d" % status)
        if listener in ready:
            connection = listener.accept()[0]
            request, streams, *_ = socket.recv_fds(connection, 2**18, 3)
            if request and not (process := os.fork()):
                return _take_over(connection, streams, *marshal.loads(request))
            if request:
                forks[os.pidfd_open(process)] = process, connection
            for stream in streams:
                os.close(stream)
    sys.exit()


def _take_over(connection, streams, arguments, folder, variables, cores):
    # SIGIO ends this process if its stand-in is killed.
    fcntl.fcntl(connection, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(connection.detach(), fcntl.F_SETFL, os.O_ASYNC)
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    # Python's own has noted that it was a file, in which it could seek.
    sys.stderr = open(2, "w", 1, errors="backslashreplace", closefd=False)  # noqa: SIM115
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(variables)
    os.sched_setaffinity(0, cores)
    return arguments


def compile_in_turn():
    """Has a process wait for a kernel that another is compiling, and then load it."""
    from numba.core.compiler_lock import global_compiler_lock

    from wmwi_mpi.wave import compiled

    through_archives = compiled._through_archives

    def in_turn(dispatcher, shared):
        load_or_compile = through_archives(dispatcher, shared)

        def compile(signature):
            with global_compiler_lock, (shared / f"{dispatcher.__name__}.lock").open("w") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX)
                return load_or_compile(signature)

        return compile

    compiled._through_archives = in_turn


def interpret(option, program, *arguments):
    """As Python's -c and -m do."""
    import runpy

    compile_in_turn()
    sys.argv, sys.path[0] = [option, *arguments], os.getcwd()
    if option == "-m":
        runpy.run_module(program, run_name="__main__", alter_sys=True)
    else:
        exec(program, {"__name__": "__main__"})


if __name__ == "__main__":
    if sys.argv[2:]:
        stand_in(*sys.argv[1:])
    else:
        interpret(*serve(sys.argv[1]))
