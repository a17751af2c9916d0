# shellcheck shell=bash
# For launch/setup: environment.yml, by micromamba, mamba or conda.

# In a login shell these are often functions, and only the two variables reach a script.
conda_program() {
    local name
    for name in micromamba mamba "${MAMBA_EXE:-}" conda "${CONDA_EXE:-}"; do
        type -P "$name" && return
    done
    true
}

conda_environment() {
    CONDA_ALWAYS_YES=true MAMBA_ALWAYS_YES=true \
        "$1" env create --quiet --prefix "$PWD/.venv" --file environment.yml </dev/null
}

by_conda() {
    local program identity
    program=$(conda_program)
    identity="conda $(cksum <environment.yml)"
    if [ -z "$program" ] && [ "$(cat .venv/home 2>/dev/null)" != "$PWD $identity" ]; then
        fail "The conda route needs micromamba, mamba or conda on PATH. Or set WMWI_INSTALL=pip."
    fi
    if renew "$identity" conda_environment "$program"; then
        add --editable '.[dev]'
    elif [ -n "${WMWI_INSTALL:-}" ]; then
        fail "$program could not install environment.yml."
    else
        echo "$program could not install environment.yml, so pip is tried alone."
        route=pip
        by_pip
    fi
}
