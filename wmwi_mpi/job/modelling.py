"""Waves, the least-squares misfit and its derivatives, for a Python caller's own optimiser."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator

from wmwi_mpi.config.parallel import Parallel
from wmwi_mpi.errors import InputError
from wmwi_mpi.imaging.born import Born
from wmwi_mpi.parallel.memory import require_memory
from wmwi_mpi.parallel.world import Group, world
from wmwi_mpi.planning.plan import Planner
from wmwi_mpi.planning.prepare import plan_modelling, planner_for
from wmwi_mpi.qc.fit import signatures
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.model import Model, require_positive
from wmwi_mpi.wave.equations.choice import EQUATIONS
from wmwi_mpi.wave.medium import Medium
from wmwi_mpi.wave.propagator import Propagator
from wmwi_mpi.wave.sampling import Instruments
from wmwi_mpi.wave.solvers.choice import Solvers

PML = 10  # cells, as in `simulate`


class Modelling:
    """A survey's waves in a model whose velocity can be varied.

    model: the medium, with square cells. The stencil and the absorbing layers are fitted to its
           velocity, and its other fields stay as they are, so the derivatives are exact
    data:  the frequencies, the stations and the observed spectra d

    Each method takes a `velocity` in m/s, with the model's shape or flattened; by default the
    model's own. The factors of the last one are kept. The sources have the data's `signatures`, or
    without those the amplitudes that fit d best. Under MPI the ranks share the frequencies.
    """

    def __init__(self, model: Model, data: Data) -> None:
        if not (isinstance(model, Model) and isinstance(data, Data)):
            raise InputError("Modelling takes a Model, and spectra as Data; read_data makes those")
        if not np.allclose(model.grid.spacing, model.grid.spacing[0], 1e-9, 0):
            raise InputError(
                f"Modelling needs square cells, and the model has {model.grid}; give read_model "
                "one spacing"
            )
        if data.reference is not None:
            raise InputError("Modelling does not calibrate by a reference; read the data without")
        self._model, self._data, self._world = model, data, world()
        self._own = range(self._world.rank, len(data.frequencies), self._world.size)
        alone = Planner(Parallel(), 1, planner_for(Parallel(), self._world).allowance)
        plan = plan_modelling(model, data, None, PML, alone)
        self._setup, domain = plan.setup, plan.setup.domain
        each = plan.cost.memory["factors"] + 16.0 * domain.size * len(data.sources)
        most = -(-len(data.frequencies) // self._world.size)
        require_memory(plan.cost.peak + most * each, f"Modelling at {most} frequencies a rank")
        self._medium, instruments = Medium.of(model, domain), Instruments.of(data, "sinc")
        self._equations = [
            EQUATIONS[domain.equation](self._medium, data.held[f], None, instruments)
            for f in self._own
        ]
        self._last: _Factored | None = None

    def predict(self, velocity: np.ndarray | None = None) -> np.ndarray:
        """(nf, ns, nc), complex: the modelled spectra, which are zero where a trace is not live."""
        return self._at(velocity).predicted.copy()

    def wavefields(self, velocity: np.ndarray | None = None) -> np.ndarray:
        """(nf, ns, z, x) or (nf, ns, z, y, x), complex: each shot's pressure at every node."""
        factored, grid = self._at(velocity), self._model.grid
        shape = *factored.signatures.shape, grid.size
        require_memory(
            32.0 * factored.signatures.size * grid.size, f"{shape[0]} × {shape[1]} wavefields"
        )
        nodes = np.stack(np.meshgrid(*grid.axes, indexing="ij")[::-1], axis=-1)
        fields = np.zeros(shape, complex)
        for f, born in zip(self._own, factored.waves, strict=True):
            pressure = EQUATIONS[self._setup.domain.equation](self._medium, self._data.held[f])
            rows = pressure.receivers(nodes.reshape(grid.size, -1))
            fields[f, born.shots] = (rows @ born.wavefields * factored.signatures[f, born.shots]).T
        return self._world.sum(fields).reshape(*shape[:2], *grid.shape)

    def misfit(self, velocity: np.ndarray | None = None) -> tuple[float, np.ndarray]:
        """½ ‖predicted − d‖², and its gradient with respect to `velocity`, in the same shape."""
        used = self._data.live & (self._data.values != 0)
        residual = np.where(used, self._at(velocity).predicted - self._data.values, 0).ravel()
        gradient = self.jacobian(velocity).rmatvec(residual.view(float))
        shape = self._model.grid.shape if velocity is None else np.shape(velocity)
        return np.vdot(residual, residual).real / 2, gradient.reshape(shape)

    def jacobian(self, velocity: np.ndarray | None = None) -> LinearOperator:
        """The derivative of `predict` at fixed signatures. It is real: it takes a flattened change
        of velocity, and gives `change.ravel().view(float)` for the change of the spectra."""
        factored, live, everyone = self._at(velocity), self._data.live, self._world
        slope, shape = -2 / factored.velocity**3, factored.predicted.shape  # d(1/v²)/dv
        amplitudes = factored.signatures[:, np.nonzero(live)[0]]
        own = list(zip(self._own, factored.waves, strict=True))

        def forward(change: np.ndarray) -> np.ndarray:
            values = np.zeros(shape, complex)
            for f, born in own:
                values[f, live] = amplitudes[f] * born.scattered(
                    slope * change.reshape(slope.shape)
                )
            return everyone.sum(values).ravel().view(float)

        def adjoint(parts: np.ndarray) -> np.ndarray:
            values = np.ascontiguousarray(parts.ravel(), float).view(complex).reshape(shape)
            each = (born.adjoint(amplitudes[f].conj() * values[f, live]) for f, born in own)
            return (slope * everyone.sum(sum(each, np.zeros(slope.shape)))).ravel()

        return LinearOperator((2 * np.prod(shape), slope.size), forward, adjoint, dtype=float)

    def _at(self, given: np.ndarray | None) -> "_Factored":
        grid, data, setup = self._model.grid, self._data, self._setup
        velocity = np.array(self._model.velocity if given is None else given, float)
        if velocity.shape not in (grid.shape, (grid.size,)):
            raise InputError(
                f"velocity has shape {velocity.shape}; give {grid.shape} or ({grid.size},)"
            )
        require_positive(velocity := velocity.reshape(grid.shape), "velocity")
        if self._last is None or not np.array_equal(velocity, self._last.velocity):
            self._last = None  # frees its factors, unless a Jacobian still holds them
            change = {"velocity": velocity**-2.0 - self._medium.unknowns["velocity"]}
            slab, alone = setup.domain.slab(), Group()
            solvers = Solvers().take(len(self._own), setup.backend, slab, setup.dtype, alone)
            ends = np.nonzero(data.live)[0], data.receivers, data.channels[data.live]
            waves = [
                Born(Propagator(equation, solver, alone, change), data.sources, *ends)
                for equation, solver in zip(self._equations, solvers, strict=True)
            ]
            unit = np.zeros(data.values.shape, complex)
            for f, born in zip(self._own, waves, strict=True):
                unit[f, data.live] = born.traces()
            unit = self._world.sum(unit)
            found = signatures(data, unit) if data.signatures is None else data.signatures
            self._last = _Factored(velocity, waves, found, found[..., None] * unit)
        return self._last


@dataclass(frozen=True, eq=False)
class _Factored:
    velocity: np.ndarray
    waves: list[Born]  # at this rank's frequencies
    signatures: np.ndarray
    predicted: np.ndarray
