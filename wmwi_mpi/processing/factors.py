"""A complex factor for each shot and each receiver: data ≈ shot · receiver · model."""

import numpy as np

from wmwi_mpi.qc.stations import Stations
from wmwi_mpi.survey.gathers import ratio

ROUNDS = 6
LEAST_FOLD = 3  # traces a station; with fewer, its factor takes up the model's error too


def are_determined(sides: tuple[Stations, Stations], used: np.ndarray) -> bool:
    """Whether enough of the `used` traces (ns, nc) share each factor."""
    return all(np.median(side.sum(used)[side.used]) >= LEAST_FOLD for side in sides)


def station_factors(
    sides: tuple[Stations, Stations], values: np.ndarray, predicted: np.ndarray
) -> list[np.ndarray]:
    """For each side, at one frequency. Only what a station does not share with its neighbours is
    kept: the rest may be the ground under them, which the inversion is to find."""
    product = values * predicted.conj()
    used, ranks = product != 0, sides[0].group
    if not ranks.sum(used.sum()):
        return [np.ones(len(side.points), complex) for side in sides]
    # Strong traces count most, since the model is nearly right for their short paths.
    weights = used * abs(predicted).clip(max=ranks.quantile(abs(predicted[used]), 0.9)) ** 2
    phases, logs = ratio(product, abs(product)), np.log(ratio(abs(values), abs(predicted)) + ~used)
    turns = [np.ones(len(side.points), complex) for side in sides]
    levels = [np.zeros(len(side.points)) for side in sides]
    for own in [0, 1] * ROUNDS:
        others = sides[1 - own].index
        mean = sides[own].mean(phases * turns[1 - own][others].conj(), weights)
        turns[own] = ratio(mean, abs(mean))
        levels[own] = sides[own].mean(logs - levels[1 - own][others], weights)
    return [_own_part(*each) for each in zip(sides, turns, levels, strict=True)]


def _own_part(side: Stations, turns: np.ndarray, levels: np.ndarray) -> np.ndarray:
    group = np.column_stack([np.arange(len(turns)), side.neighbours])
    known = turns != 0
    level = ratio((levels * known)[group].sum(axis=1), known[group].sum(axis=1))
    # Squares first, so that a reversed neighbour does not turn the mean.
    turn = np.sqrt((turns[group] ** 2).sum(axis=1))
    turn *= np.where((turns[group].sum(axis=1) * turn.conj()).real < 0, -1, 1)
    factors = np.exp(levels - level) * turns * ratio(turn.conj(), abs(turn))
    return np.where(factors != 0, factors, 1)
