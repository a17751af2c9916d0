"""What every wave equation must do. A new one needs only its row in ROWS."""

import functools
import pickle
from contextlib import closing
from dataclasses import dataclass, replace

import launching
import numpy as np
import pytest
from scipy.sparse.linalg import splu
from surveys import difference
from waves import BACKENDS, dense, error, green, operator, random_block, require_mumps

from wmwi_mpi import Model, Stage, invert, simulate
from wmwi_mpi.config.methods import METHODS
from wmwi_mpi.methods.shared import newton_search
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.survey.fields import PARAMETERS
from wmwi_mpi.survey.model import fields_of, fluid
from wmwi_mpi.wave.equations.choice import EQUATIONS, domain_of
from wmwi_mpi.wave.propagator import Propagator
from wmwi_mpi.wave.solvers.choice import Solvers
from wmwi_mpi.wave.solvers.multifrontal import Multifrontal

VELOCITY, FREQUENCY = 2000.0, 25.0  # 8 points a wavelength at 10 m
# How far each field strays from its mean, where the ground varies.
SWING = {"velocity": 200, "density": 300, "quality": 10, "epsilon": 0.05, "delta": 0.04, "tilt": 20}
SWING["shear"] = 100


@dataclass(frozen=True, eq=False)
class Row:
    dimension: int
    means: dict
    reference_frequency: float | None = None
    wet_rows: int = 0

    def model(self, shape, spacing=10.0, variation=1.0, **others):
        """Each field varies smoothly, in its own way. `shape` is one for each dimension."""
        axes, fields = spacing * np.indices(shape[self.dimension]), {}
        for seed, (name, mean) in enumerate(({"velocity": VELOCITY} | self.means).items()):
            phases = np.random.default_rng(seed).uniform(0, 6, self.dimension)
            waves = [np.sin(axis / 40 + phase) for axis, phase in zip(axes, phases, strict=True)]
            fields[name] = mean + variation * SWING[name] * np.prod(waves, axis=0)
        if self.wet_rows:
            fields["shear"][: self.wet_rows] = 0
        physics = fields | {"reference_frequency": self.reference_frequency} | others
        return Model(spacing=spacing, **physics)


ROCK = {"density": 2000.0, "quality": 30.0}
SHALE = ROCK | {"epsilon": 0.2, "delta": 0.05}
ROWS = {
    "isotropic": Row(2, {}),
    "density and Q": Row(2, ROCK),
    "constant Q": Row(2, ROCK, reference_frequency=5.0),
    "VTI": Row(2, SHALE),
    "VTI in 3-D": Row(3, SHALE),
    "TTI": Row(2, SHALE | {"tilt": 30.0}, reference_frequency=5.0),
    "elastic": Row(2, ROCK | {"shear": 1100.0}, reference_frequency=5.0),
    "elastic under water": Row(2, ROCK | {"shear": 1100.0}, wet_rows=3),
}
FLUIDS = {name: row for name, row in ROWS.items() if "shear" not in row.means}
TINY = {2: (9, 12), 3: (3, 2, 3)}
rows = pytest.mark.parametrize("row", ROWS.values(), ids=ROWS)
# test_elastic.py has the closed forms and the convergence of a solid.
fluids = pytest.mark.parametrize("row", FLUIDS.values(), ids=FLUIDS)


def scattered(model, count, seed=0):
    lengths = np.array(model.grid.lengths[::-1])
    return np.random.default_rng(seed).uniform(0, lengths, (count, len(lengths)))


def factored(equation, change=None):
    return Propagator(equation, Multifrontal(equation.slab, np.complex128), Group(), change)


def inverses(equation):
    """Ã⁻¹; and the solver's unknowns, of sources among them and of extended sources."""
    matrix, contact, _, stress = equation.discretised()
    if stress is None:
        return [np.linalg.inv(dense(equation))] * 3
    inverse = np.linalg.inv(matrix.to_csr().toarray())
    strain = np.zeros((*stress.table.shape[:2], len(inverse)), complex)
    np.put_along_axis(strain, stress.columns[:, None], stress.table, axis=2)
    strain = strain.reshape(-1, len(inverse))
    return strain @ inverse @ strain.T + np.diag(contact), inverse, inverse @ strain.T


def test_every_equation_has_a_row():
    models = [row.model(TINY) for row in ROWS.values()]
    assert {domain_of(model, model.grid, 4).equation for model in models} == set(EQUATIONS)


@rows
def test_solves_and_their_adjoints_are_those_of_the_dense_inverse(row):
    model = row.model(TINY, free_surface=row.dimension == 3)
    equation = operator(model, FREQUENCY - 1j, pml=3)
    propagator, (inverse, of_points, to_field) = factored(equation), inverses(equation)
    block, points = random_block(len(inverse), 3), scattered(model, 4)
    propagator.solve(block, out := np.empty_like(block))
    assert error(out, inverse @ block) < 1e-10
    propagator.solve_adjoint(adjoint := block.copy(), out)
    assert error(adjoint, inverse.conj().T @ block) < 1e-10
    sources, receivers = equation.sources(points), equation.receivers(points)
    assert error(propagator.radiate(sources), of_points @ sources.T) < 1e-10
    assert error(propagator.sensitivity(receivers).T, receivers @ to_field) < 1e-10


class Born:
    """The traces across a smooth wall of one unknown, and their derivative as wmwi has it."""

    def __init__(self, row, name):
        self.name, self.model = name, row.model({2: (25, 33), 3: (4, 4, 17)})
        self.equation = operator(self.model, FREQUENCY, pml={2: 8, 3: 4}[row.dimension])
        sides = scattered(self.model, 10).reshape(2, 5, -1)
        sides[..., 0] = [[0], [self.model.grid.lengths[-1]]]
        self.sources, self.receivers = sides
        bump = np.hanning(self.model.grid.shape[-1])
        if (
            "shear" in row.means
        ):  # the water, the absorbing layers and the stations stay as they are
            bump = np.pad(np.outer(np.hanning(15), np.hanning(23)), 5)
        self.direction = bump * self.equation.medium.unknowns[name]
        propagator, (coupling, stencil) = factored(self.equation), self.equation.derivative(name)
        field = propagator.radiate(self.equation.sources(self.sources))
        receivers = self.equation.receivers(self.receivers)
        self.traces = receivers @ field
        field = propagator.wavefields(field)
        field = field if stencil is None else propagator.apply(stencil, field)
        contrast = coupling * self.equation.slab.extend(self.direction)
        self.derivative = -propagator.sensitivity(receivers).T @ (contrast[:, None] * field)

    def changed(self, step):
        return self._traces(self.equation, {self.name: step * self.direction})

    def anew(self, step):
        unknown = self.equation.medium.unknowns[self.name] + step * self.direction
        values = unknown ** (1 / PARAMETERS[self.name].power)
        model = replace(self.model, **{self.name: values * (getattr(self.model, self.name) != 0)})
        return self._traces(operator(model, FREQUENCY, self.equation.domain.pml))

    def slopes(self, traces):
        steps = 1e-3, 1e-4
        changes = [traces(step) - self.traces for step in steps]
        left = [
            change - step * self.derivative for change, step in zip(changes, steps, strict=True)
        ]
        return [np.log10(np.divide(*map(np.linalg.norm, pair))) for pair in (changes, left)]

    def _traces(self, equation, change=None):
        field = factored(equation, change).radiate(equation.sources(self.sources))
        return equation.receivers(self.receivers) @ field


def having(field):
    chosen = {name: row for name, row in ROWS.items() if field in row.means}
    return pytest.mark.parametrize("row", chosen.values(), ids=chosen)


@rows
def test_taylor_remainders_in_the_squared_slowness_have_slopes_1_and_2(row):
    """An anelliptic stencil is fitted to the velocity, which the derivative leaves out."""
    born = Born(row, "velocity")
    assert born.slopes(born.changed) == pytest.approx([1, 2], abs=0.05)
    missed = error(born.derivative, (born.anew(1e-4) - born.traces) / 1e-4)
    assert missed < (0.08 if "epsilon" in row.means else 0.005)


@having("shear")
def test_taylor_remainders_in_the_shear_slowness_have_slopes_1_and_2(row):
    born = Born(row, "shear")
    assert born.slopes(born.changed) == pytest.approx([1, 2], abs=0.05)
    assert error(born.derivative, (born.anew(1e-4) - born.traces) / 1e-4) < 0.005


@having("quality")
def test_taylor_remainders_in_the_loss_have_slopes_1_and_2(row):
    born = Born(row, "quality")
    assert born.slopes(born.anew) == pytest.approx([1, 2], abs=0.05)
    assert error(born.changed(1e-3) - born.traces, 1e-3 * born.derivative) < 1e-3


@having("epsilon")
def test_the_derivative_for_epsilon_is_that_of_a_smooth_change(row):
    """It leaves out the slope of the change, so its remainder is small but of first order."""
    born = Born(row, "epsilon")
    assert error(born.derivative, (born.anew(1e-3) - born.traces) / 1e-3) < 0.05


@rows
@pytest.mark.parametrize("free_surface", [False, True])
def test_reciprocity_is_exact_in_rough_ground_and_beside_its_edges(row, free_surface):
    model = row.model(TINY, free_surface=free_surface)
    rng, shape = np.random.default_rng(0), model.grid.shape
    fields = fields_of(model).items()
    noise = {k: v + SWING[k] * rng.uniform(-1, 1, shape) * (v != 0) for k, v in fields}
    corner = np.array(model.grid.lengths[::-1])
    points = np.vstack([scattered(model, 5), 0.02 * corner, corner])
    values = simulate(replace(model, **noise), [FREQUENCY], points, points, pml=4).values[0]
    assert error(values, values.T) < 1e-10


@fluids
def test_traces_converge_with_the_square_of_the_spacing_or_faster(row):
    size, cells, pml = {2: (240, (16, 32, 64), 20), 3: (64, (4, 6, 9), 5)}[row.dimension]
    source = np.full((1, row.dimension), size / 8)  # in 2-D on nodes, where sampling is exact
    receivers = size / 16 * np.random.default_rng(0).integers(10, 15, (8, row.dimension))
    coarse, middle, fine = (
        simulate(model, [FREQUENCY], source, receivers, pml=pml).values
        for n in cells
        for model in [row.model({row.dimension: (n + 1,) * row.dimension}, size / n)]
    )
    order = np.log(error(coarse, middle) / error(middle, fine)) / np.log(cells[1] / cells[0])
    assert order > 1.8 and error(middle, fine) < 0.01


@fluids
def test_uniform_elliptic_ground_gives_its_closed_form(row):
    """With δ = ε, shrinking the lengths across the axis by √(1 + 2ε) makes the ground isotropic,
    and weakens the source by as much for each such length. Kjartansson's waves travel at
    v (f / f₀)^γ and lose tan(πγ/2) nepers a radian, with tan πγ = 1/Q."""
    means, dimension = row.means, row.dimension
    epsilon, loss = means.get("epsilon", 0.0), 1 / means.get("quality", np.inf)
    model = row.model({2: (45, 45), 3: (11, 6, 11)}, variation=0, delta=epsilon)
    source, receivers = np.full((1, dimension), 8.3), scattered(model, 200)
    receivers = receivers[np.linalg.norm(receivers - source, axis=1) > 60]
    values = simulate(model, [FREQUENCY], source, receivers, pml={2: 10, 3: 6}[dimension]).values

    k = 2 * np.pi * FREQUENCY / VELOCITY * np.sqrt(1 - 1j * loss)
    if row.reference_frequency:
        gamma = np.arctan(loss) / np.pi
        speed = VELOCITY * (FREQUENCY / row.reference_frequency) ** gamma
        k = 2 * np.pi * FREQUENCY / speed * (1 - 1j * np.tan(np.pi * gamma / 2))
    tilt, ratio = np.radians(means.get("tilt", 0.0)), np.sqrt(1 + 2 * epsilon)
    axis = np.array([np.sin(tilt), *[0] * (dimension - 2), np.cos(tilt)])
    shrink = np.outer(axis, axis) * (1 - 1 / ratio) + np.eye(dimension) / ratio
    strength = means.get("density", 1000) / 1000 * np.linalg.det(shrink)
    truth = strength * green(k, source @ shrink, receivers @ shrink)
    # The anisotropic stencils are fitted to the phase, and their amplitude is of second order.
    assert abs(values[0] / truth - 1).max() < (0.015 if epsilon else 0.005)


@rows
@pytest.mark.parametrize("backend", BACKENDS.values(), ids=BACKENDS)
def test_every_solver_gives_scipys_wavefields(row, backend):
    if backend.name == "mumps":
        require_mumps()
    equation = operator(row.model(TINY, free_surface=True), FREQUENCY, pml=3)
    block = random_block(equation.slab.size, 3)
    if "shear" in row.means:
        truth = inverses(equation)[0] @ block
    else:
        matrix, mass = equation.pencil()
        truth = mass @ splu(matrix.tocsc()).solve(block)
    with closing(Solvers()) as solvers:
        for dtype, tolerance in (np.complex64, 2e-5), (np.complex128, 1e-10):
            (solver,) = solvers.take(1, backend, equation.slab, dtype, Group())
            out = np.empty(block.shape, dtype)
            Propagator(equation, solver, Group()).solve(block.astype(dtype), out)
            assert error(out, truth) < tolerance


@functools.cache
def survey(row):
    """A start that is too slow, the true model and its data."""
    true = row.model({2: (12, 13), 3: (4, 3, 4)}, free_surface=row.dimension == 3)
    # In rock, the strength of an explosion would depend on the modulus around it.
    kinds = {"component": "vertical", "source_kind": "force"} if "shear" in row.means else {}
    ends = scattered(true, 4), scattered(true, 12, seed=1)
    data = simulate(true, [FREQUENCY], *ends, pml=4, **kinds)
    return replace(true, velocity=np.where(fluid(true), 1, 0.97) * true.velocity), true, data


KEYS = {"frequencies": FREQUENCY, "inner": 2, "pml": 4, "source": "known"}
VARIANTS = [{"method": name} for name in METHODS]
VARIANTS += [{"orientation": "wavefield"}, {"order": "multiplier_first"}]


@pytest.mark.parametrize("name", list(ROWS)[2:])  # methods/ has the others
def test_every_method_moves_towards_the_true_model(name, monkeypatch):
    monkeypatch.setattr(newton_search, "ITERATIONS", 4)
    start, true, data = survey(ROWS[name])
    able = [{"method": name} for name, each in METHODS.items() if "shear" in each.parameters]
    for keys in VARIANTS if name in FLUIDS else able:
        result = invert(start, data, Stage(**KEYS | keys))
        assert difference(result.velocity, true.velocity, start) < 1, keys
        assert result.misfits[0] < result.history[0]["misfit"], keys


ON_RANKS = """
import pickle, sys
from pathlib import Path
from wmwi_mpi import Parallel, invert
from wmwi_mpi.parallel.world import world

file = Path(sys.argv[1])
found = [
    [invert(*case, parallel=Parallel(ranks_per_factor=n)).model for n in (1, 3)]
    for case in pickle.loads(file.read_bytes())
]
if world().is_root:
    file.write_bytes(pickle.dumps(found))
"""


def test_shot_groups_and_shared_factors_find_every_parameter_as_one_rank_does(tmp_path):
    """The derivative for ε is a stencil, which reaches into the slabs above and below."""
    require_mumps()
    cases, file = [], tmp_path / "exchange"
    for row in ROWS.values():
        names = [name for name in PARAMETERS if name == "velocity" or name in row.means]
        start, _, data = survey(row)
        cases.append((start, data, Stage(**KEYS, parameters=names, precision="double")))
    start, _, data = survey(ROWS["elastic under water"])
    keys = {"damping": 20.0, "damped_weight": True, "precision": "double"}
    cases.append((start, replace(data, damping=20.0), Stage(**KEYS, **keys)))
    file.write_bytes(pickle.dumps(cases))
    launching.python(ON_RANKS, file, ranks=3)
    for (start, data, stage), models in zip(cases, pickle.loads(file.read_bytes()), strict=True):
        alone = invert(start, data, stage).model
        for name in stage.parameters:
            before, after, *found = (getattr(each, name) for each in (start, alone, *models))
            assert max(error(each - before, after - before) for each in found) < 1e-6, name
