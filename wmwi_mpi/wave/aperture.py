"""Parting a long survey into patches of gathers, each with its own window of the model."""

from dataclasses import replace

import numpy as np

from wmwi_mpi.wave.domain import Domain

SPAN = 0.35  # of a gather's own ground: wider patches solve on more nodes, narrower factor more
WORTH = 0.8  # a window that keeps more of the domain saves too little


def windows(
    domain: Domain, margin: float | None, lows: np.ndarray, highs: np.ndarray
) -> list[tuple[Domain, np.ndarray]]:
    """Each window with its gathers, whose points lie between `lows` and `highs`, (gathers, dim).

    A window has the model's whole depth, and reaches at least `margin` metres past its gathers.
    All have one shape, so that one analysis serves them.
    """
    whole = [(domain, np.arange(len(lows)))]
    if margin is None or domain.surroundings:
        return whole
    nodes, reach = np.array(domain.grid.shape[1:]), margin / domain.grid.spacing[-1]
    first = np.floor(domain.grid.cells(lows)[:, 1:] - reach).clip(0).astype(int)
    stop = np.minimum(np.ceil(domain.grid.cells(highs)[:, 1:] + reach).astype(int) + 1, nodes)
    middles = (lows + highs)[:, -2::-1] / (2 * domain.grid.spacing[-1])
    middles -= middles.min(axis=0)
    spans = middles.max(axis=0) + 1e-6
    counts = np.ceil(spans / (SPAN * np.median(stop - first, axis=0)))
    tiles = np.unique((middles * counts / spans).astype(int), axis=0, return_inverse=True)[1]
    members = [np.flatnonzero(tiles.ravel() == tile) for tile in range(tiles.max() + 1)]
    corners = np.array([first[each].min(axis=0) for each in members])
    shape = (np.array([stop[each].max(axis=0) for each in members]) - corners).max(axis=0)
    if np.prod((shape + 2 * domain.pml) / (nodes + 2 * domain.pml)) > WORTH:
        return whole
    corners, tiles = np.unique(np.minimum(corners, nodes - shape), axis=0, return_inverse=True)
    depth = range(domain.grid.shape[0])
    return [
        (
            replace(domain, window=(depth, *map(range, corner, corner + shape))),
            np.sort(np.concatenate([members[n] for n in np.flatnonzero(tiles.ravel() == tile)])),
        )
        for tile, corner in enumerate(corners)
    ]


def extents(
    sources: np.ndarray, gather: np.ndarray, receivers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The corners of each gather's box, given each trace's gather and receiver."""
    lows, highs = sources.T.copy(), sources.T.copy()
    for low, high, coordinates in zip(lows, highs, receivers.T, strict=True):
        np.minimum.at(low, gather, coordinates)
        np.maximum.at(high, gather, coordinates)
    return lows.T, highs.T
