"""How ranks divide frequencies, shots and grid rows."""

import functools
import itertools
from dataclasses import dataclass

from wmwi_mpi.parallel.world import Group

TEAM = 4  # ranks for each patch, from which whole ranks are an even enough measure


def share(count: int, parts: int, part: int) -> range:
    """One of `parts` consecutive, nearly equal shares of `count` things. It may be empty."""
    return range(-(-count * part // parts), -(-count * (part + 1) // parts))


Shares = list[list[tuple[int, range]]]


def deal(counts: tuple[int, ...], parts: int) -> tuple[Shares, tuple[int, ...]]:
    """Shares of patches that hold `counts` shots: for each part its patches, with its shots in
    each; and its team. Many parts form a team for each patch. Of few, each is alone."""
    if len(counts) > 1 and parts < TEAM * len(counts):
        firsts = list(itertools.accumulate(counts, initial=0))
        shares: Shares = []
        for own in (share(firsts[-1], parts, part) for part in range(parts)):
            cuts = (
                range(max(own.start, first) - first, min(own.stop, stop) - first)
                for first, stop in itertools.pairwise(firsts)
            )
            shares.append([(patch, cut) for patch, cut in enumerate(cuts) if cut])
        return shares, tuple(range(parts))
    sizes = [max((parts - len(counts)) * count // sum(counts), 1) for count in counts]
    while sum(sizes) < parts:
        sizes[max(range(len(counts)), key=lambda patch: counts[patch] / sizes[patch])] += 1
    places = [(patch, n) for patch, size in enumerate(sizes) for n in range(size)]
    shares = [[(patch, share(counts[patch], sizes[patch], n))] for patch, n in places]
    return shares, tuple(patch for patch, _ in places)


@dataclass(frozen=True)
class Layout:
    """Ranks that share a factorisation form a factor group. These are dealt out to the frequency
    groups, and are then their shot groups."""

    ranks: int = 1
    frequency_groups: int = 1
    ranks_per_factor: int = 1

    @property
    def factor_groups(self) -> int:
        return self.ranks // self.ranks_per_factor

    @property
    def shot_groups(self) -> int:
        """The fewest in any frequency group; some have one more."""
        return self.factor_groups // self.frequency_groups

    def __str__(self) -> str:
        uneven = f"–{self.shot_groups + 1}" if self.factor_groups % self.frequency_groups else ""
        return (
            f"{self.frequency_groups} frequency group(s) × {self.shot_groups}{uneven} shot "
            f"group(s) × {self.ranks_per_factor} rank(s) a factorisation"
        )


@dataclass(frozen=True)
class Ranks:
    """This rank's place in a layout.

    factor_group: the ranks that share its factorisations, each with a slab of grid rows
    peers: the ranks with the same frequencies and slab, each with its own shots
    """

    layout: Layout
    world: Group
    factor_group: Group
    peers: Group
    frequency_group: int

    def frequencies(self, count: int) -> range:
        return share(count, self.layout.frequency_groups, self.frequency_group)


@functools.cache  # communicators are few, and last as long as the job
def arrange(world: Group, layout: Layout) -> Ranks:
    factor_group, slab = divmod(world.rank, layout.ranks_per_factor)
    group = factor_group % layout.frequency_groups
    peers = world.split(group * layout.ranks_per_factor + slab)
    return Ranks(layout, world, world.split(factor_group), peers, group)
