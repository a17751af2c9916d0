"""The settings that ran, as explicit stages that repeat a run."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from typing import Any

from wmwi_mpi.config.inversion import Settings
from wmwi_mpi.config.toml import assignments
from wmwi_mpi.engine.visit import LENGTH, Visit

HEADING = """\
# The settings that ran, with all that was chosen from the data. Other keys had their defaults.
"""
REPEATS = """\
# To repeat the run, put these in place of the config's [inversion] and [[stage]] tables.
"""
BACKED_OFF = """\
# They do not repeat the run, which was rolled back: they include updates that it undid, and lack
# the shorter steps that followed. To repeat it, run its own config again.
"""


def heading(has_backed_off: bool) -> str:
    return HEADING + (BACKED_OFF if has_backed_off else REPEATS)


def that_ran(planned: list[Visit], history: Sequence[dict[str, Any]]) -> list[Visit]:
    """Each with the updates that it made. Older files do not name an update's visit."""
    made = Counter(record.get("visit") for record in history)
    if None in made or not made:
        return planned
    return [
        visit if visit.settings.tolerance else visit.with_keys(updates=made[number])
        for number, visit in enumerate(planned)
        if made[number]
    ]


def explicit(visits: Sequence[Visit]) -> dict[str, Any]:
    """A config's `inversion`, with every key that all visits share, and its `stage` list."""
    if not visits:
        return {}
    keys = [visit.settings.model_dump(mode="json", exclude=LENGTH) for visit in visits]
    shared = {key: value for key, value in keys[0].items() if all(k[key] == value for k in keys)}
    stages = []
    pairs = zip(visits, keys, strict=True)
    for (*_, own), run in groupby(pairs, lambda p: (p[0].stage, p[0].pass_number, p[1])):
        sets = [v.frequencies[0] if len(v.frequencies) == 1 else [*v.frequencies] for v, _ in run]
        cycles = max(n for n in range(1, len(sets) + 1) if sets == sets[: len(sets) // n] * n)
        stage = {"frequencies": sets[: len(sets) // cycles], "cycles": cycles}
        stages.append(stage | {key: value for key, value in own.items() if key not in shared})
    return {"inversion": shared, "stage": stages}


def as_toml(visits: Sequence[Visit]) -> str:
    """Without the keys that have their defaults."""
    tables, defaults = explicit(visits), Settings().model_dump(mode="json")
    if any("shear" in visit.settings.parameters for visit in visits):
        del defaults["weight"]  # elastic ground has another
    named = [("[inversion]", tables.get("inversion", {}))]
    blocks = []
    for name, table in named + [("[[stage]]", stage) for stage in tables.get("stage", ())]:
        own = {key: value for key, value in table.items() if value != defaults.get(key)}
        blocks.append("\n".join([name, *assignments(own)]) + "\n")
    return "\n".join(blocks)
