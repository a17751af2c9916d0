"""A config's tables, from the keyword arguments of a Python call."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from wmwi_mpi.config.changes import make_config
from wmwi_mpi.config.data import DataSettings
from wmwi_mpi.config.model import ModelSettings, Recipe
from wmwi_mpi.errors import InputError


def model_settings(start: Any, keys: dict[str, Any]) -> ModelSettings:
    """A key that [model] lacks describes the file."""
    if isinstance(start, np.ndarray):
        raise InputError("read_model reads files; for an array, use Model(velocity, spacing)")
    if wrong := keys.keys() & {"start", "true", "true_shear", "true_quality", "true_epsilon"}:
        raise InputError(f"read_model reads one model, and has no key {min(wrong)}")
    of_file = {
        key: value
        for key, value in keys.items()
        if key in Recipe.model_fields and key not in ModelSettings.model_fields
    }
    start = _as_toml(start)
    if isinstance(start, str):
        start = {"file": start}
    elif not isinstance(start, dict):
        start = {"profile" if isinstance(start, list) else "velocity": start}
    table = {key: value for key, value in keys.items() if key not in of_file}
    tables = _as_toml({"model": table | {"start": start | of_file}})
    return make_config(tables, (), "read_model").model


def data_settings(file: Any, keys: dict[str, Any], caller: str = "read_data") -> DataSettings:
    if isinstance(file, np.ndarray):
        raise InputError(
            f"{caller} takes arrays as a dictionary, with traces, sample_interval, sources and "
            "receivers"
        )
    keys = keys | {"file": file}
    arrays = {
        key: dict(value)
        for key, value in keys.items()
        if key in ("file", "reference") and isinstance(value, Mapping)
    }
    others = _as_toml({key: value for key, value in keys.items() if key not in arrays})
    settings = make_config({"data": others | arrays}, (), caller).data
    assert settings is not None
    return settings


def _as_toml(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _as_toml(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_toml(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value
