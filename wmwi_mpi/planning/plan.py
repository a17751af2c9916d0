"""Choosing the layout, the solver and what to hold, from the cost model."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from wmwi_mpi.config.methods import DIAGONAL, METHODS
from wmwi_mpi.config.parallel import Parallel
from wmwi_mpi.config.scaled import metres
from wmwi_mpi.control.constants import EXAMINED_FREQUENCIES
from wmwi_mpi.engine.division import Division
from wmwi_mpi.engine.gram import LIGHT_PER_MU
from wmwi_mpi.engine.model_step import axis_lengths, halo
from wmwi_mpi.engine.priors import iterations_for
from wmwi_mpi.engine.problem import wavelengths
from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.errors import InputError
from wmwi_mpi.parallel.layout import Layout
from wmwi_mpi.parallel.memory import GB, Allowance
from wmwi_mpi.planning.cost import Cost, cost
from wmwi_mpi.planning.grids import domain_for
from wmwi_mpi.planning.load import Load, PatchLoad
from wmwi_mpi.processing.traces import Traces
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.model import Model
from wmwi_mpi.wave.domain import Domain
from wmwi_mpi.wave.setup import Setup
from wmwi_mpi.wave.solvers import library
from wmwi_mpi.wave.solvers.choice import backend_for
from wmwi_mpi.wave.solvers.controls import check_controls

HEADROOM = 0.85  # of the allowance, since the estimate can be low
BATCHES = (160, 32, 8)
USEFUL_HISTORY = 3  # below this, more history is worth more than speed


@dataclass(frozen=True)
class Plan:
    setup: Setup
    load: Load
    cost: Cost
    reason: str

    def __str__(self) -> str:
        return (
            f"{self.setup.domain}, solver {self.setup.backend.name}, "
            f"{self.cost.peak / GB:.2f} GB a rank, about {max(self.cost.time, 0.1):.1f} s"
        )


@dataclass(frozen=True)
class Planner:
    """Plans for some ranks, each with an allowance of memory. See `Load` for the last fields."""

    parallel: Parallel
    ranks: int
    allowance: Allowance
    reading: float = 0.0
    writes: bool = False

    def counted(self, start: Model, data: Data, visit: Visit, traces: Traces) -> tuple[Load, Setup]:
        """An update's work, and what is wanted for it. It goes through all traces."""
        settings, method = visit.settings, METHODS[visit.settings.method]
        lengths = wavelengths(start, data, visit.frequencies)
        wanted = Setup(
            domain_for(start, visit),
            dtype=np.complex64 if settings.precision == "single" else np.complex128,
            history=min(settings.anderson, settings.inner - 1) if "anderson" in method.keys else 0,
            # Without a source term, the packing's rounding would change an update by 1 %.
            is_packed=settings.precision == "single" and settings.source != "none",
        )
        if settings.aperture != "whole":
            wanted = replace(wanted, aperture=metres(settings.aperture, lengths.max()))
        division = Division(start, traces, visit, wanted, lengths.min())
        load = _load(division, metres(settings.sigma, lengths.max()), data)
        return replace(load, reading=self.reading, writes=self.writes), wanted

    def inversion(self, load: Load, wanted: Setup) -> Plan:
        return self._best(load, wanted, not load.source_space)

    def modelling(
        self, model: Model, geometry: Data, domain: Domain, dtype: type = np.complex128
    ) -> Plan:
        """For one frequency at a time."""
        shots = min(len(geometry.sources), len(geometry.receivers))
        spectra = 4 * spectra_bytes(geometry) * self.ranks / geometry.group.size
        load = Load(shots, models=4 * model.velocity.nbytes, spectra=spectra)
        return self._best(load, Setup(domain, dtype=dtype, history=0), True)

    def _best(self, load: Load, wanted: Setup, shareable: bool) -> Plan:
        limit = self.limit
        setups = list(self._setups(load, wanted, shareable))
        # The deepest history of each layout competes on time.
        fitting = [option for setup in setups if (option := _squeezed(load, setup, limit.size))]
        if not fitting:
            least = [replace(setup, history=0, batch=BATCHES[-1]) for setup in setups]
            needed = min(cost(load, setup).peak for setup in least)
            raise InputError(self._too_large(load, wanted, shareable, needed))
        setup, spent = min(fitting, key=lambda o: (-min(o[0].history, USEFUL_HISTORY), o[1].time))
        reason = "only one layout is possible"
        if len(setups) > 1:
            reason = f"{len(fitting)} of {len(setups)} layouts fit, and this is the fastest"
            if spent.time > min(other.time for _, other in fitting):
                reason += " with the longest Anderson history"
        if setup.history < wanted.history:
            reason += f"; memory shortens the Anderson history to {setup.history}"
        if setup.batch < min(BATCHES[0], load.shots):
            reason += f"; memory limits a batch to {setup.batch} shots"
        return Plan(setup, load, spent, reason)

    @property
    def limit(self) -> Allowance:
        limit = Allowance(HEADROOM * self.allowance.size, self.allowance.source)
        if self.parallel.memory is None:
            return limit
        return min(limit, Allowance(self.parallel.memory * GB, "[parallel] memory"))

    def _setups(self, load: Load, wanted: Setup, shareable: bool) -> Iterator[Setup]:
        """One for each layout that is open."""
        for factor_group in self._factor_groups(wanted.domain, shareable):
            most = min(load.frequencies, self.ranks // factor_group)
            asked = self.parallel.frequency_groups
            backend = backend_for(self.parallel, factor_group)
            if backend.name == "mumps":
                check_controls(backend.options)
            for groups in [min(asked, most)] if asked else range(1, most + 1):
                yield replace(
                    wanted, layout=Layout(self.ranks, groups, factor_group), backend=backend
                )

    def _factor_groups(self, domain: Domain, shareable: bool) -> list[int]:
        """The values that ranks_per_factor can take."""
        solver, asked = self.parallel.solver, self.parallel.ranks_per_factor
        groups = self.parallel.frequency_groups or 1
        if solver == "mumps" and library.obstacle():
            raise InputError(f'solver = "mumps" cannot run: {library.obstacle()}; or use "auto"')
        if self.parallel.needs_mumps and library.obstacle():
            raise InputError(f"compression and out_of_core need MUMPS: {library.obstacle()}")
        if self.ranks % (asked or 1) or groups * (asked or 1) > self.ranks:
            raise InputError(
                f"{self.ranks} rank(s) cannot form {groups} frequency group(s) of whole factor "
                f"groups of {asked or 1}; start a multiple of ranks_per_factor, at least "
                f"{groups * (asked or 1)}, or leave those keys out of [parallel]"
            )
        if asked == 1 or self.ranks == 1:
            return [1]
        obstacle = None
        if not shareable:
            obstacle = 'orientation = "wavefield" factors each shot\'s system on one rank'
        elif solver not in ("auto", "mumps"):
            obstacle = f'only MUMPS shares a factorisation, and solver is "{solver}"'
        obstacle = obstacle or library.obstacle()
        most = 1 if obstacle else min(self.ranks // groups, domain.shape[0] // domain.reach[0])
        if asked and asked > most:
            cause = obstacle or f"the grid has only {domain.shape[0]} rows to share"
            raise InputError(f"ranks_per_factor = {asked} cannot be used: {cause}")
        return [asked] if asked else [n for n in range(1, most + 1) if self.ranks % n == 0]

    def _too_large(self, load: Load, wanted: Setup, shareable: bool, needed: float) -> str:
        limit = self.limit
        message = (
            f"{wanted.domain} with {load.shots} shots need at least {needed / GB:.3g} GB on "
            f"each of {self.ranks} rank(s), but {limit.source} leaves {limit.size / GB:.3g} GB. "
        )
        rows = wanted.domain.shape[0] // wanted.domain.reach[0] if shareable else 1
        for ranks in (2**n for n in range((self.ranks - 1).bit_length(), 15)):
            for factor_group in (2**n for n in range(min(ranks, rows).bit_length())):
                backend = backend_for(self.parallel, factor_group)
                backend = replace(backend, name="mumps") if factor_group > 1 else backend
                layout = Layout(ranks, min(load.frequencies, ranks // factor_group), factor_group)
                if cost(load, replace(wanted, layout=layout, backend=backend)).peak <= limit.size:
                    return message + (
                        f"{ranks} ranks with that much each would do, as {layout}, with the "
                        f"solver {backend.name}. Or use a coarser grid, lower frequencies or "
                        "fewer shots"
                    )
        return message + "More ranks of this size would not help: use more memory or a coarser grid"


def spectra_bytes(data: Data) -> float:
    return 16.0 * len(data.frequencies) * data.live.size * (1 if data.reference is None else 2)


def _load(division: Division, sigma: float, data: Data) -> Load:
    visit, traces, whole = division.visit, division.thinned, division.setup.domain
    settings, method = visit.settings, METHODS[visit.settings.method]
    basis, first = division.basis(max(visit.frequencies)), division.patches[0]
    blocks = [division.blocks(patch, basis) for patch in division.patches]
    has_s, taps = method.data_space, basis.neighbours.shape[1]
    patches = tuple(
        PatchLoad(
            has_s * len(np.unique(np.concatenate([block.points for block in each]))),
            tuple((len(block.places), has_s * len(block.points)) for block in each),
        )
        for each in blocks
    )
    if division.weight_decays:
        near = float(np.mean(division.quadrature(first, basis, max(visit.frequencies)) > 0))
    else:
        reach = {"uniform": 0, "gaussian": 3.5 * sigma, "capped": sigma}.get(settings.weight, 1e30)
        near = _part_within(reach, traces.sources[first.gathers], first.domain)
    is_direct = has_s and taps == 1 and division.is_complete
    cells = axis_lengths(settings, division.wavelength, whole.grid.dimension) / whole.spacing
    # A gain for each trace looks at every frequency, and a band may come to choose one.
    distinct, by_trace = len(set(data.frequencies)), settings.amplitudes == "trace"
    steps = 1 + settings.robust + settings.station_factors + (settings.amplitudes != "recorded")
    least_mu = settings.mu_range[0] if isinstance(settings.mu, str) else settings.mu
    return Load(
        shots=division.fitted,
        receivers=has_s * max(each[0].widest for each in blocks),
        length=traces.channels.shape[1],
        frequencies=len(visit.frequencies),
        inner=settings.inner,
        factorisations=settings.inner if method.refactors else 1,
        near=near,
        fields=method.fields + settings.is_reordered + 0.5 * bool(settings.damping),
        models=8 * method.models * whole.grid.size,
        nodes=division.start.grid.size,
        data_space=has_s,
        source_space=settings.in_source_space,
        window=first.domain,
        patches=patches,
        taps=taps,
        predicted=0 if is_direct else len(traces.sources),
        survey=data.live.size,
        spectra=spectra_bytes(data) + 32.0 * distinct * data.live.size,
        compared=distinct if by_trace or visit.pass_number else len(visit.frequencies),
        examined=min(distinct, EXAMINED_FREQUENCIES),
        calibrations=steps * (distinct if by_trace else len(visit.frequencies)),
        updates=settings.updates,
        damped=division.weight_decays,
        light=settings.precision == "single" and LIGHT_PER_MU * least_mu > 1,
        priors=iterations_for(cells[0]) * bool(cells[:2].any() or settings.reversal),
        halo=halo(settings, division.wavelength, whole),
        scans={"whitened": 1}.get(mu, settings.inner) if isinstance(mu := settings.mu, str) else 0,
        parameters=len(settings.parameters),
        stencils=len(set(settings.parameters) - set(DIAGONAL)),
    )


def _squeezed(load: Load, setup: Setup, limit: float) -> tuple[Setup, Cost] | None:
    """Smaller batches come first, since a shorter history changes the result."""
    for history, batch in itertools.product(range(setup.history, -1, -1), BATCHES):
        option = replace(setup, history=history, batch=batch)
        if (spent := cost(load, option)).peak <= limit:
            return option, spent
    return None


def _part_within(reach: float, sources: np.ndarray, domain: Domain) -> float:
    """Roughly the part of the domain that lies within `reach` of a shot."""
    part = 1.0
    for axis, position in zip(domain.axes, sources.T[::-1], strict=True):
        first, last = ((position + side * reach).clip(axis[0], axis[-1]) for side in (-0.9, 0.9))
        part *= (last - first).mean() / (axis[-1] - axis[0])
    return part
