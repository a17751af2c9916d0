"""The baseline: one model update of the dual method, written out as the paper has it.

SciPy's splu with its defaults, complex128, block solves, BLAS products, one core. Only the
matrices, the weight's formula, the choice of μ and the model step come from wmwi.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from wmwi_mpi.config.scaled import metres
from wmwi_mpi.engine import mu as choice
from wmwi_mpi.engine.model_step import ModelStep
from wmwi_mpi.engine.problem import wavelengths
from wmwi_mpi.engine.weights import Scales, gaussian
from wmwi_mpi.wave.domain import Domain
from wmwi_mpi.wave.equations.isotropic import Isotropic
from wmwi_mpi.wave.medium import Medium


def update(start, data, frequency, settings):
    """The increment of the squared slowness, with a Gaussian weight and a fitted source."""
    domain, slowness = Domain(start.grid, settings.pml), start.velocity**-2.0
    equation = Isotropic(Medium.of(start, domain), frequency)
    (wavelength,) = wavelengths(start, data, [frequency])
    step = ModelStep(start, domain, settings, wavelength)
    sigma, extent = metres(settings.sigma, wavelength), math.hypot(*start.grid.lengths)
    z, x = (axis.reshape(-1, 1) for axis in np.meshgrid(*domain.axes, indexing="ij"))
    W = gaussian(
        (x - data.sources[:, 0]) ** 2 + (z - data.sources[:, 1]) ** 2,
        Scales(sigma, settings.gamma, wavelength, extent),
    )
    d = data.values[data.index(frequency)].T
    d = d / np.linalg.norm(d, axis=0)
    p = equation.sources(data.sources).T
    omega2 = equation.derivative("velocity").coupling.real[:, None]

    # Ã = B M⁻¹ and C Ã is symmetric, so Ã = M⁻¹ A with A = C⁻¹ Bᵀ C.
    (B, M), C = equation.pencil(), equation.symmetriser
    lu = splu((sparse.diags_array(1 / C) @ B.T @ sparse.diags_array(C)).tocsc())
    del B
    P = equation.receivers(data.receivers)
    S = (M.T @ lu.solve(P.T.toarray().astype(complex), trans="T")).T
    SH = S.conj().T
    scale = np.linalg.eigvalsh(S @ SH)[-1]
    values, V = np.linalg.eigh(np.array([(S / w) @ SH for w in W.T]))
    values = values.clip(0)[..., None]
    VH = V.conj().swapaxes(1, 2)
    g = VH @ (S @ p).T[..., None]

    def fit(r, mu):
        K = 1 / (values + mu * scale)
        alpha = (g.conj() * K * r).sum(axis=1) / (abs(g) ** 2 * K).sum(axis=1)
        return alpha, V @ (K * (r - alpha[:, None] * g))

    e, anderson = np.zeros(W.shape, complex), Anderson(settings.anderson, np.sqrt(W))
    for _ in range(settings.inner):
        r = VH @ (d + S @ e).T[..., None]
        mu = settings.mu
        if isinstance(mu, str):
            scan = choice.candidates(settings)
            curves = choice.curves(scan * fit(r, scan)[1], np.ones((len(r), len(scan))))
            mu = choice.choose(curves.sum(axis=0), settings)
        alpha, y = fit(r, mu)
        half = SH @ y[..., 0].T
        u = lu.solve(M @ (p.multiply(alpha[:, 0]).toarray() + half / W - e))
        u *= omega2
        sums = [(u.conj() * half).real.sum(axis=1), (W * abs(u) ** 2).sum(axis=1)]
        (increment,) = step(np.array(sums), slowness[None])
        image = half / W + domain.extend(increment)[:, None] * u
        del half, u  # or the 12.5 m grid would not fit in 24 GB
        e = anderson.mix(e, image)
    return increment


class Anderson:
    """A plain history of the images and of the weighted residuals."""

    def __init__(self, depth, root_weight):
        self.depth, self.root_weight = depth, root_weight
        self.images, self.residuals = [], []

    def mix(self, iterate, image):
        self.images.append(image)
        self.residuals.append((self.root_weight * (image - iterate)).ravel())
        gram = np.zeros((len(self.images),) * 2)
        for i, j in zip(*np.triu_indices(len(gram)), strict=True):
            gram[i, j] = gram[j, i] = np.vdot(self.residuals[i], self.residuals[j]).real
        coefficients = np.linalg.solve(gram + 1e-4 * np.diag(gram.diagonal()), np.ones(len(gram)))
        mixed = np.zeros_like(image)
        for coefficient, image in zip(coefficients / coefficients.sum(), self.images, strict=True):
            mixed += coefficient * image
        if len(self.images) > self.depth:
            del self.images[0], self.residuals[0]
        return mixed
