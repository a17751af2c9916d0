"""The kernels' disk cache, in fresh processes."""

import os
import shutil
import sys
from contextlib import ExitStack

import launching
import pytest

from wmwi_mpi import InputError
from wmwi_mpi.wave import compiled

# Each process compiles the kernel for another type first, so that their entries could be mixed up.
PROGRAM = """
import errno, fcntl, sys

def refuse(*arguments):
    raise OSError(errno.ENOSYS, "no locks, as on Lustre with noflock")

fcntl.lockf = fcntl.flock = refuse
from compiled import kernel

@kernel
def double(x):
    return 2 * x

values = [3, 1.25, 1 + 2j]
for value in values[int(sys.argv[1]) :] + values:
    assert double(value) == 2 * value and type(double(value)) is type(value)
print("compiled", sum(double.stats.cache_misses.values()))
"""


@pytest.fixture
def install(tmp_path):
    shutil.copy(compiled.__file__, tmp_path)
    (tmp_path / "program.py").write_text(PROGRAM)
    return tmp_path


def run(install, first=0, **variables):
    command = [sys.executable, install / "program.py", first]
    return launching.started(command, NUMBA_CACHE_DIR="", **variables)


def output(job):
    with job as process:
        return process.communicate(timeout=100)[0].strip()


def test_processes_that_start_at_once_leave_a_sound_cache(install):
    with ExitStack() as stack:
        for job in [stack.enter_context(run(install, first)) for first in range(3)]:
            assert job.communicate(timeout=100)[0].startswith("compiled")
    assert output(run(install)) == "compiled 0"


def test_a_read_only_install_uses_the_users_cache_or_none(install):
    (install / "__pycache__").touch()  # a file in its place stops root too, unlike permissions
    for expected in ("compiled 3", "compiled 0"):
        assert output(run(install, XDG_CACHE_HOME=str(install / "home"))) == expected
    assert output(run(install, XDG_CACHE_HOME=os.devnull)) == "compiled 3"


def test_a_cache_that_a_crash_cut_short_is_rebuilt(install):
    assert output(run(install)) == "compiled 3"
    short, holed, _ = install.glob("__pycache__/*.zip")
    short.write_bytes(short.read_bytes()[:20])
    whole = holed.read_bytes()
    holed.write_bytes(whole[:2000] + bytes(1000) + whole[3000:])
    for expected in ("compiled 2", "compiled 0"):
        assert output(run(install)) == expected


def test_a_changed_kernel_is_compiled_again_and_no_private_copy_stays(install):
    (scratch := install / "scratch").mkdir()
    for program in (PROGRAM, PROGRAM.replace("2 * ", "10 * ")):
        (install / "program.py").write_text(program)
        assert output(run(install, TMPDIR=str(scratch))) == "compiled 3"
    assert not list(scratch.iterdir())


def test_a_kernel_is_compiled_again_when_one_that_it_calls_has_changed(install):
    (install / "program.py").write_text(
        "from compiled import kernel\nfrom other import inner\n\n"
        "@kernel\ndef outer():\n    return inner(1) + inner(2)\n\n"
        "print(outer(), len(inner.signatures))\n"
    )
    for factor in (2, 10):
        (install / "other.py").write_text(
            f"from compiled import kernel\n\n@kernel\ndef inner(x):\n    return {factor} * x\n"
        )
        assert output(run(install)) == f"{3 * factor} 1"  # one compilation for both constants


def test_numbas_switch_is_named_when_a_kernel_is_needed(monkeypatch):
    monkeypatch.setattr(compiled.numba.config, "DISABLE_JIT", 1)
    unusable = compiled.kernel(lambda x: x)
    with pytest.raises(InputError, match="unset NUMBA_DISABLE_JIT"):
        unusable(1)
