"""The paper's equations as dense matrices, on a grid small enough to solve them outright.

Only the wave operator, the point sampling and W come from the package.
"""

import functools
from dataclasses import dataclass, replace

import numpy as np
from surveys import factored
from waves import change_to, dense

from wmwi_mpi import Model, simulate

SOURCES = ("fit", "none", "known", "shared")
KEYS = {"pml": 4, "mu": 1e-2, "offset_power": 1.0, "sigma": 120.0, "smoothing": 0.0, "swap": False}
UNIT = 1e-7  # of the squared slowness among the real unknowns


@functools.cache
def awkward():
    """A start, a true model and data with a moving spread, dead traces and unequal shots, under
    a free surface, with attenuation and density."""
    rng = np.random.default_rng(0)
    start = Model(
        2000 + 100 * rng.random((5, 6)),
        50,
        free_surface=True,
        density=1000 + 300 * rng.random((5, 6)),
        quality=40.0,
    )
    true = replace(start, velocity=start.velocity + 60 * rng.random((5, 6)))
    sources = np.array([[20.0, 40], [130, 65], [235, 50]])
    receivers = np.column_stack([rng.permutation(np.linspace(5, 245, 8)), 150 + 40 * rng.random(8)])
    channels = np.array([[0, 1, 2, 3, 4], [5, 4, 3, 2, -1], [3, 7, 5, 6, 4]])
    signatures = normal(rng, 2, 3)
    data = simulate(
        true, [6, 8], sources, receivers, channels=channels, signatures=signatures, pml=4
    )
    live = data.live.copy()
    live[0, 2] = live[2, 0] = False
    return start, true, replace(data, live=live, values=np.where(live, data.values, 1e3))


def pair(frequencies=(8.0,), **keys):
    """The package's linearised problem, and the dense one."""
    start, _, data = awkward()
    linear = factored(start, data, frequencies, **KEYS | keys)
    return linear, Dense(linear, data)


def normal(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def rows_of(problem, field):
    """One of the package's fields as (rows, unknowns)."""
    return np.concatenate([block.T for _, block in problem.shots.blocks(field)])


def field_of(problem, rows):
    return np.concatenate([rows[batch.rows].T.ravel() for batch in problem.shots.batches])


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def slopes(function, terms, steps):
    """Of the remainders of function(t) after 1, 2, … of its Taylor terms, on logarithmic axes."""
    partial = np.cumsum([term * steps**power for power, term in enumerate(terms)], axis=0)
    remainders = abs(np.array([function(t) for t in steps]) - partial)
    return np.polyfit(np.log(steps), np.log(remainders + 1e-300).T, 1)[0]


def split(values):
    return np.concatenate([values.real, values.imag])


def as_real(matrix):
    return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])


@dataclass
class Row:
    """One shot at one frequency. P and d carry the roots of the offset weights."""

    equation: object
    P: np.ndarray
    d: np.ndarray
    p: np.ndarray
    W: np.ndarray
    strength: float
    damping: float = np.nan

    def operator(self, m):
        return dense(self.equation, change_to(self.equation, m[0]))

    def forward(self, m):
        return self.P @ np.linalg.inv(self.operator(m))


class Dense:
    """Fields are (rows, unknowns). α = known + basis @ a, with a free.

    The real unknowns x are, in this order: each row's u, each row's λ, a, and m / UNIT.
    """

    def __init__(self, linear, data):
        problem, slowness = linear.problem, linear.model
        settings, domain = problem.settings, problem.setup.domain
        self.mu, self.shape, self.rows = settings.mu, slowness.shape, []
        weights = iter(1 / np.hstack([b.inverse_weight for b in problem.shots.batches]).T)
        roots = (data.offsets / data.offsets[data.live].max()) ** (settings.offset_power / 2)
        for frequency, propagator in zip(
            problem.frequencies, linear.waves.propagators, strict=True
        ):
            equation, f = propagator.equation, data.index(frequency)
            for s, live in enumerate(data.live):
                P = equation.receivers(data.receivers[data.channels[s, live]]).toarray()
                d = roots[s, live] * data.values[f, s, live]
                d = d / data.signatures[f, s] if settings.source == "known" else d
                p, size = equation.sources(data.sources[[s]]).toarray()[0], np.linalg.norm(d)
                row = Row(equation, roots[s, live, None] * P, d / size, p, next(weights), 1 / size)
                self.rows.append(row)
        strengths = np.diag([row.strength for row in self.rows])
        self.known = strengths.diagonal() * (settings.source == "known")
        self.basis = {
            "fit": strengths,
            "shared": strengths.reshape(len(strengths), -1, len(data.sources)).sum(axis=-1),
        }.get(settings.source, strengths[:, :0])
        units = np.eye(slowness.size).reshape(-1, *domain.grid.shape)
        self.extension = np.column_stack([domain.extend(unit) for unit in units])
        self.W = np.array([row.W for row in self.rows])
        self.coupling = np.array(
            [row.equation.derivative("velocity").coupling for row in self.rows]
        )
        ends = np.cumsum([0, 2 * self.W.size, 2 * self.W.size, 2 * self.basis.shape[1], len(units)])
        self.u, self.lam, self.a, self.m = map(np.arange, ends[:-1], ends[1:])
        self.scale_mu(slowness)

    def scale_mu(self, m):
        for row in self.rows:
            row.damping = self.mu * np.linalg.norm(row.forward(m), 2) ** 2

    def packed(self, u, lam, a, m):
        return np.concatenate([*map(split, u), *map(split, lam), split(a), m.ravel() / UNIT])

    def unpacked(self, x):
        u, lam = ([1, 1j] @ x[part].reshape(len(self.rows), 2, -1) for part in (self.u, self.lam))
        return u, lam, [1, 1j] @ x[self.a].reshape(2, -1), UNIT * x[self.m].reshape(self.shape)

    def violation(self, u, a, m):
        """Ã(m) u − α p"""
        terms = zip(self.rows, u, self.known + self.basis @ a, strict=True)
        return np.array([row.operator(m) @ field - alpha * row.p for row, field, alpha in terms])

    def misfit(self, u):
        terms = zip(self.rows, u, strict=True)
        return sum(np.linalg.norm(r.P @ field - r.d) ** 2 / r.damping for r, field in terms) / 2

    def lagrangian(self, x, prior, centre, proximity):
        """The proximal Lagrangian, with λ_k = prior, m_k = centre and Wm = proximity."""
        u, lam, a, m = self.unpacked(x)
        return (
            self.misfit(u)
            + np.vdot(lam, self.violation(u, a, m)).real
            + proximity * np.sum((m - centre) ** 2) / 2
            - np.sum(abs(lam - prior) ** 2 / self.W) / 2
        )

    def gradient(self, x, prior, centre, proximity):
        u, lam, a, m = self.unpacked(x)
        rows = list(zip(self.rows, u, lam, strict=True))
        by_u = [
            r.P.conj().T @ (r.P @ field - r.d) / r.damping + r.operator(m).conj().T @ multiplier
            for r, field, multiplier in rows
        ]
        by_lam = self.violation(u, a, m) - (lam - prior) / self.W
        by_a = -self.basis.T @ np.array([np.vdot(r.p, multiplier) for r, _, multiplier in rows])
        by_m = self.sums(u, lam)[0] @ self.extension + proximity * (m - centre).ravel()
        return self.packed(by_u, by_lam, by_a, by_m * UNIT**2)

    def hessian(self, x, proximity, gauss_newton=False):
        u, lam, _, m = self.unpacked(x)
        upper = np.zeros((len(x), len(x)))
        places = (part.reshape(len(self.rows), -1) for part in (self.u, self.lam))
        for k, (row, at_u, at_lam) in enumerate(zip(self.rows, *places, strict=True)):
            coupling = UNIT * self.coupling[k, :, None] * self.extension
            upper[np.ix_(at_u, at_u)] = as_real(row.P.conj().T @ row.P) / row.damping / 2
            upper[np.ix_(at_u, at_lam)] = as_real(row.operator(m).conj().T)
            upper[at_lam, at_lam] = -np.tile(1 / row.W, 2) / 2
            upper[np.ix_(at_lam, self.a)] = -as_real(np.outer(row.p, self.basis[k]))
            upper[np.ix_(at_lam, self.m)] = split(coupling * u[k, :, None])
            if not gauss_newton:
                upper[np.ix_(at_u, self.m)] = split(coupling.conj() * lam[k, :, None])
        upper[self.m, self.m] = proximity * UNIT**2 / 2
        return upper + upper.T

    def saddle(self, m, prior):
        """u, λ½ and a, from the saddle-point system of all shots at once."""
        zeros = np.zeros(self.W.shape, complex)
        x = self.packed(zeros, zeros, np.zeros(self.basis.shape[1]), m)
        fields = slice(self.m[0])
        gradient = self.gradient(x, prior, m, 0.0)
        x[fields] = np.linalg.solve(self.hessian(x, 0.0)[fields, fields], -gradient[fields])
        return self.unpacked(x)[:3]

    def sums(self, u, lam):
        """Σ Re(conj(ω²u) λ) and Σ W |ω²u|²"""
        scattering = self.coupling * u
        return np.stack([(scattering.conj() * lam).real, self.W * abs(scattering) ** 2]).sum(axis=1)

    def prior(self, m):
        """A multiplier of the size that an earlier update leaves, but not a solution."""
        lam = self.saddle(m, np.zeros(self.W.shape))[1]
        return lam * (0.3 + 0.1 * normal(np.random.default_rng(1), *lam.shape))


def schur(matrix, kept):
    """What remains of a symmetric matrix when all other unknowns are eliminated."""
    gone = np.setdiff1d(np.arange(len(matrix)), kept)
    across = matrix[np.ix_(gone, kept)]
    return matrix[np.ix_(kept, kept)] - across.T @ np.linalg.solve(
        matrix[np.ix_(gone, gone)], across
    )
