"""Keys and their values, as a config would give them."""

import json
from typing import Any


def assignments(table: dict[str, Any]) -> list[str]:
    """A line of TOML for each key."""
    table = json.loads(json.dumps(table), parse_float=lambda text: float(f"{float(text):.12g}"))
    return [
        f"{key} = {{ {', '.join(assignments(value))} }}"
        if isinstance(value, dict)
        else f"{key} = {json.dumps(value)}"
        for key, value in table.items()
    ]
