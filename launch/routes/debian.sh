# shellcheck shell=bash
# For launch/setup: Open MPI and complex PETSc from Debian 12 or 13.

debian_packages=(python3-petsc4py-complex python3-mpi4py python3-venv python3-dev openmpi-bin
                 libopenblas0-pthread ca-certificates)
debian_python=/usr/bin/python3  # Debian's petsc4py belongs to this one, whichever is on PATH

debian_is_open() {
    command -v dpkg-query >/dev/null || return
    [ ! -e $debian_python ] || is_recent $debian_python || return
    [ -z "$(not_installed "${debian_packages[@]}")" ] || has_root
}

# Asks for a password only if the user chose this route: on a cluster there is none to give.
has_root() {
    [ "$(id -u)" -eq 0 ] && return
    if [ "${WMWI_INSTALL:-}" = debian ]; then sudo true; else sudo -n true 2>/dev/null; fi
}

not_installed() {
    local package
    for package; do
        [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] ||
            printf '%s ' "$package"
    done
}

# The folder of a Python module that Debian packages matching $2 have installed.
debian_module() {
    dpkg-query -W -f '${db:Status-Status} ${Package}\n' "$2" | sed -n 's/^installed //p' |
        xargs dpkg -L | sed -n "s|/$1/__init__.py\$|/$1|p" | sed -n 1p
}

by_debian() {
    local missing site numpy
    command -v dpkg-query >/dev/null || fail "This is not Debian. Set WMWI_INSTALL to conda or pip."
    missing=$(not_installed "${debian_packages[@]}" "$@")
    if [ -n "$missing" ] && has_root; then
        echo "Installing $missing"
        # shellcheck disable=SC2046,SC2086
        $([ "$(id -u)" -eq 0 ] || echo sudo) launch/apt-install $missing
    elif [ -n "$(not_installed "${debian_packages[@]}")" ]; then
        fail "The Debian route needs root. Have this run, or set WMWI_INSTALL to conda or pip:" \
            "  apt-get update && apt-get install $missing"
    elif [ -n "$missing" ]; then
        echo "Going on without these, which only root can install: $missing"
    fi

    renew "$($debian_python -V)" $debian_python -m venv .venv
    site=$(.venv/bin/python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
    # Only these two come from Debian: they must match its MPI and PETSc.
    ln -sfn "$(debian_module mpi4py python3-mpi4py)" "$site/mpi4py"
    dirname "$(debian_module petsc4py 'python3-petsc4py-complex*')" >"$site/petsc4py.pth"
    # petsc4py runs only with the major version of NumPy that it was built for.
    numpy=$($debian_python -I -c 'import numpy; print(numpy.__version__.split(".")[0])')
    add "numpy==$numpy.*" --editable '.[dev]'
}
