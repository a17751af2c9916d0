"""Pydantic's findings as one sentence in the config's own terms."""

from collections.abc import Iterator
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel, ValidationError


def explain(error: ValidationError, root: type[BaseModel]) -> str:
    # A misspelt key also causes "missing" findings, so it goes first.
    findings = sorted(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    first = findings[0]
    keys, table = _follow(first["loc"], root)
    if first["type"] == "extra_forbidden":
        name = str(first["loc"][-1])
        return f"unknown key {'.'.join([*keys, name])}; {_cure(name, table, root)}"
    if first["type"] == "missing":
        return f"{'.'.join(keys)} is missing or incomplete; add it"
    # A key that takes several kinds of value has a finding for each.
    wishes = [
        "should be a path, in quotes"
        if found["type"] == "path_type"
        else found["msg"].removeprefix("Value error, ").removeprefix("Input ")
        for found in findings
        if _follow(found["loc"], root)[0] == keys
    ]
    given = "" if isinstance(first["input"], dict) else f" is {_short(first['input'])}"
    return f"{'.'.join(keys)}{given}: {', or '.join(dict.fromkeys(wishes))}".removeprefix(": ")


def _follow(location: tuple, table: type[BaseModel]) -> tuple[list[str], type[BaseModel]]:
    """The keys that lead to a finding, less pydantic's type names, and the last table met."""
    keys, is_mapping = [], False
    for part in location:
        if isinstance(part, int) or (is_mapping and part != "[key]"):
            keys.append(str(part))
            is_mapping = False
        elif part in table.model_fields:
            keys.append(part)
            annotation = table.model_fields[part].annotation
            is_mapping = getattr(annotation, "__origin__", None) is dict
            table = next(_tables(annotation), table)
    return keys, table


def _tables(annotation: Any) -> Iterator[type[BaseModel]]:
    if (
        not get_args(annotation)
        and isinstance(annotation, type)
        and issubclass(annotation, BaseModel)
    ):
        yield annotation
    for argument in get_args(annotation):
        yield from _tables(argument)


def _cure(name: str, table: type[BaseModel], root: type[BaseModel]) -> str:
    nearest = get_close_matches(name.lower(), list(table.model_fields), n=1)
    homes = [
        f"[[{key}]]" if key == "stage" else f"[{key}]"
        for key, field in root.model_fields.items()
        if any(name in home.model_fields for home in _tables(field.annotation))
    ]
    if homes:
        return f"it belongs in {' or '.join(homes)}"
    if nearest:
        return f"did you mean {nearest[0]}?"
    return f"the keys here are {', '.join(table.model_fields)}"


def _short(value: Any) -> str:
    text = repr(value)
    return text if len(text) < 60 else f"{text[:57]}..."
