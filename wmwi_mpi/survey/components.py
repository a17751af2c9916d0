"""Surveys that record several components.

Each component of a shot is inverted as a gather of its own, with its own source amplitude. So
hydrophones and geophones count alike, and their units, polarities and responses need not agree.
"""

from dataclasses import replace
from typing import Any, get_args

import numpy as np

from wmwi_mpi.survey.data import Component, Data

ORDER = get_args(Component)  # the earlier ones have the clearer first breaks


def ranks(components: np.ndarray) -> np.ndarray:
    """Each one's place in ORDER."""
    return np.select([components == each for each in ORDER], range(len(ORDER)))


def held_components(data: Data) -> list[str]:
    held = set(data.components[data.live_stations[1]].tolist())
    return [each for each in ORDER if each in held]


def with_only(data: Data, *components: str) -> Data:
    """The other traces are no longer live."""
    return replace(data, live=data.live & np.isin(data.components, components)[data.channels])


def gather_components(data: Data) -> np.ndarray:
    """(ns): what each shot's first live trace records."""
    first = data.channels[np.arange(len(data.live)), data.live.argmax(axis=1)]
    return data.components[first]


def by_component(data: Data) -> Data:
    """With all the shots once for each component, unless no gather mixes them."""
    if isinstance(data.component, str):
        return data
    own = data.components[data.channels]
    if (own == gather_components(data)[:, None]).all(where=data.live):
        return data
    held = [each for each in ORDER if each in data.component]
    shots = np.tile(np.arange(len(data.sources)), len(held))
    rows: dict[str, Any] = {"live": np.vstack([data.live & (own == each) for each in held])}
    rows |= {"sources": data.sources[shots], "channels": data.channels[shots]}
    rows["values"] = data.values[:, shots] * rows["live"]
    rows["signatures"] = None if data.signatures is None else data.signatures[:, shots]
    return replace(data, **rows)
