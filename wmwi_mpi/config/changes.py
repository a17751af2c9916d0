"""A config from its tables, with the command line's changes to them."""

import logging
import os
import re
import tomllib
from collections.abc import Sequence
from typing import Any

from pydantic import ValidationError

from wmwi_mpi.config.table_errors import explain
from wmwi_mpi.config.tables import Config, as_stages
from wmwi_mpi.errors import InputError

log = logging.getLogger(__name__)


def make_config(tables: dict[str, Any], changes: Sequence[str], name: str) -> Config:
    """`changes` are "key=value" texts, as --set takes them; `name` is for messages."""
    if "stage" in tables:
        tables["stage"] = as_stages(tables["stage"])
    keys = [_change(tables, change) for change in changes]
    try:
        config = Config.model_validate(_expanded(tables, name))
    except ValidationError as error:
        raise InputError(f"{name}: {explain(error, Config)}") from None
    for table, *key in keys:
        if table == "inversion" and key and any(key[0] in s.model_fields_set for s in config.stage):
            log.warning("a [[stage]] keeps its own %s; --set stage.%s changes that", *key[:1] * 2)
    return config


def _change(tables: dict[str, Any], change: str) -> list[str]:
    key, equals, text = (part.strip() for part in change.partition("="))
    parts = re.findall(r"[^.\[\]]+", key)
    if not equals or not parts:
        raise InputError(f"--set {change}: give key=value, such as inversion.inner=20")
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        value = text  # the shell has taken its quotes
    if parts[-1] in ("directory", "file") and not isinstance(value, str | list):
        value = text  # a name such as 0.50 or 2030-01-31
    _assign(tables, parts, value, key)
    return parts


def _assign(node: Any, parts: list[str], value: Any, key: str) -> None:
    first, *rest = parts
    if isinstance(node, list) and not first.isdecimal():  # every stage
        for item in node:
            _assign(item, parts, value, key)
    elif isinstance(node, list) and int(first) >= len(node):
        raise InputError(f"--set {key}: there are only {len(node)}, counted from 0")
    elif not isinstance(node, list | dict):
        raise InputError(f"--set {key}: {node!r} is no table, so it has no key {first}")
    elif isinstance(node, dict) and rest:
        _assign(node.setdefault(first, [{}] if first == "stage" else {}), rest, value, key)
    elif rest:
        _assign(node[int(first)], rest, value, key)  # type: ignore[index]
    else:
        node[int(first) if isinstance(node, list) else first] = value  # type: ignore[index]


def _expanded(value: Any, name: str) -> Any:
    """With Windows' backslashes, ~ and $VARIABLES replaced in every text."""
    if isinstance(value, dict):
        return {key: _expanded(item, name) for key, item in value.items()}
    if isinstance(value, list):
        return [_expanded(item, name) for item in value]
    if not isinstance(value, str):
        return value
    if "\0" in value:
        raise InputError(f"{name}: {value!r} holds a null character; remove it")
    value = os.path.expanduser(os.path.expandvars(value.replace("\\", "/")))
    if unset := re.match(r"\$\{?(\w+)", value):
        raise InputError(f"{name}: {value} needs the environment variable {unset[1]}; set it")
    return value
