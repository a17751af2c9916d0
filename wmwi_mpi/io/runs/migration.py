"""Bringing the progress record of an earlier format version up to the present one."""

from typing import Any


def from_version_1(progress: dict[str, Any], config: dict[str, Any]) -> dict[str, Any]:
    """It had no damping, and chose nothing while it ran: its bands end as they were planned."""
    stages = _stage_numbers(len(progress["schedule"]), config)
    return progress | {
        "history": [record | {"damping": 0.0} for record in progress["history"]],
        "schedule": [
            visit | {"stage": stage, "pass_number": 0, "slowest": None}
            for visit, stage in zip(progress["schedule"], stages, strict=True)
        ],
        "lowest": [[frequency, 0.0, misfit] for frequency, misfit in progress["lowest"]],
        "choices": [],
        "warnings": progress.get("warnings", []),
    }


def _stage_numbers(visits: int, config: dict[str, Any]) -> list[int]:
    """Listed frequencies are counted from both ends. What lies between is the last band's."""
    stages, cycles = config.get("stage", []), config.get("inversion", {}).get("cycles", 1)
    listed = [
        [number] * len(stage.get("frequencies", [])) * stage.get("cycles", cycles)
        for number, stage in enumerate(stages, 1)
    ]
    bands = [index for index, numbers in enumerate(listed) if not numbers]
    first, last = (bands[0], bands[-1] + 1) if bands else (len(listed),) * 2
    before, after = ([n for each in part for n in each] for part in (listed[:first], listed[last:]))
    return (before + [last] * (visits - len(before) - len(after)) + after)[:visits]
