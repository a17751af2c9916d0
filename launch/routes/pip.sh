# shellcheck shell=bash
# For launch/setup: pip alone, which has an MPI but no PETSc.

pip_environment() {
    local python found=
    for python in python3 python python3.{14,13,12,11}; do
        is_recent "$python" || continue
        found=$python
        "$python" -m venv --clear .venv >/dev/null 2>&1 && return
        # Debian and Ubuntu ship venv's own pip apart, but another pip can stand in for it.
        "$python" -m venv --clear --without-pip .venv &&
            "$python" -m pip --python .venv/bin/python install --quiet pip && return
    done
    [ -z "$found" ] || fail "$found cannot make an environment with pip in it." \
        "Load another Python, put micromamba on PATH, or have python3-venv installed."
    fail "wmwi needs Python 3.11 or later. Load one, or put micromamba, mamba or conda on PATH."
}

by_pip() {
    renew pip pip_environment
    if ! add --editable '.[dev,mpi]'; then
        echo "Trying again without MPI, so that wmwi runs as one process."
        add --editable '.[dev]'
    fi
    echo "pip brings no PETSc, so there is no MUMPS, and ranks cannot share a factorisation."
    echo "To add it, run launch/setup with WMWI_INSTALL=conda, or with WMWI_INSTALL=debian and sudo rights."
}
