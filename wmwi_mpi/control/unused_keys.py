"""Naming the keys that a method has no use for, so that none is ignored in silence."""

import logging
from collections.abc import Sequence

from wmwi_mpi.config.inversion import Settings, Stage
from wmwi_mpi.config.methods import METHODS, OPTIONAL_KEYS, uses
from wmwi_mpi.errors import InputError

log = logging.getLogger(__name__)

# These, like the defaults, ask for nothing.
SWITCHED_OFF = {"anderson": 0, "multiplier": "reset", "weight": "uniform"}


def check_keys(stages: Sequence[Stage], settings: Settings) -> None:
    """A key of the whole run needs to serve only one of the stages that inherit it."""
    methods = [_inherited("method", stage, settings) for stage in stages]
    for number, (stage, method) in enumerate(zip(stages, methods, strict=True), 1):
        if method == "fwi" and _inherited("source", stage, settings) == "none":
            raise InputError(
                f'stage {number}: method = "fwi" needs point sources, and source = "none" leaves '
                'them out; use source = "fit", which needs no wavelet either'
            )
        for key in OPTIONAL_KEYS:
            _check(f"stage {number}", stage, key, [method])
    for key in OPTIONAL_KEYS:
        heirs = [m for m, s in zip(methods, stages, strict=True) if key not in s.model_fields_set]
        _check("[inversion]", settings, key, heirs)


def _inherited(key: str, stage: Stage, settings: Settings) -> str:
    return getattr(stage if key in stage.model_fields_set else settings, key)


def _check(where: str, table: Settings, key: str, methods: list[str]) -> None:
    default = getattr(Settings(), key)
    asked = getattr(table, key) not in (default, SWITCHED_OFF.get(key, default))
    if asked and methods and not any(uses(method, key) for method in methods):
        names = ", ".join(f'"{name}"' for name in METHODS if uses(name, key))
        # Not an error: one config should serve to compare methods.
        log.warning(
            '%s: method = "%s" has no use for %s, which serves %s', where, methods[0], key, names
        )
