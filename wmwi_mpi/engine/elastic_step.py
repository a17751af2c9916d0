"""The model step of elastic waves.

It is found at the mesh's nodes, as a relative change of each unknown. So it is smoothed along the
surface, and in proportion to the elements, which thicken with the wavelength.

Surface waves light the ground very unevenly, and say far more of vs than of vp. So vs moves first,
and takes vp along as a change of the rock's frame would. Then vp explains what is left. Where
either is dimly lit, it moves less, and is drawn back towards the start by `smallness`.
"""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import fft

from wmwi_mpi.config.inversion import Settings
from wmwi_mpi.engine.model_step import Limits, axis_lengths, pairs, priors_of
from wmwi_mpi.survey.gathers import ratio
from wmwi_mpi.survey.model import Model, fields_of
from wmwi_mpi.survey.topography import burial
from wmwi_mpi.wave import lobatto
from wmwi_mpi.wave.domain import Domain
from wmwi_mpi.wave.medium import unknown
from wmwi_mpi.wave.mesh import Mesh

LARGEST = 0.3  # relative change of an unknown in one update
# vp follows vs to this power, since vp/vs falls as ground stiffens; but the P-wave modulus by no
# more than so many pascals for each of the shear modulus.
FOLLOWING, FRAME = 0.85, 4.0
# Ground is dim below a share of the mean illumination: the cube of `noise` times NOISY, within DIM.
# For vp, a share of the illumination of vs is added, which grows as vp/vs exceeds 2.
DIM, NOISY, BESIDE_SHEAR = (1e-3, 0.1), 4.0, 0.1


class ElasticStep:
    """Runs on the root alone, in place of `ModelStep`."""

    def __init__(
        self,
        start: Model,
        mesh: Mesh,
        settings: Settings,
        wavelength: float,
        windows: Sequence[Domain] = (),
    ) -> None:
        grid, self._mesh, self._names = mesh.grid, mesh, settings.parameters
        self.limits = Limits.of(start, grid, self._names).within(windows or [mesh])
        first = fields_of(start, self._names)
        self._first = np.array([unknown(n, first[n], grid, grid) for n in self._names])
        self._settings, self._dim = settings, np.clip(NOISY * (settings.noise or 0) ** 3, *DIM)
        # The least (vp/vs)² that restrains vp. Ground that the picks show saturated stays so.
        self._least_squared: np.ndarray | float = 4.0
        if settings.pick_tolerance:
            vp, vs = fields_of(start, ["velocity", "shear"]).values()
            self._least_squared = mesh.solid.sample(ratio(vp, vs) ** 2).clip(4)
        depth = burial(start).clip(0) / grid.lengths[0]
        self._gain = settings.relaxation / (1 + settings.depth_weight * depth**2)
        lengths = axis_lengths(settings, wavelength, grid.dimension)
        priors = priors_of(settings, wavelength, np.array(grid.spacing), self.limits.free)
        self._priors = {n: priors for n, name in enumerate(self._names) if name != "quality"}
        if settings.regularise == "change":
            for n in self._priors:
                self._priors[n] = replace(priors, reference=-0.5 * np.log(self._first[n]))
        growth = settings.widening / wavelength
        self._blurs = [_Blur(mesh, each / mesh.spacing, growth) for each in lengths[2:]]

    def __call__(self, sums: np.ndarray, model: np.ndarray) -> np.ndarray:
        """δm, from `Waves.model_sums`."""
        solid, names = self._mesh.solid, self._names
        values = np.array([solid.sample(each) for each in model])
        gradient, hessian = self._relative(sums, values)
        found, moved = np.zeros_like(values), np.zeros_like(model)
        departure, beside = np.log(model / self._first), 0.0
        for n in sorted(range(len(names)), key=lambda n: names[n] != "shear"):
            direction, along = self._direction(n, values), self._direction(n, model)
            left = (direction * (gradient + (hessian * found).sum(axis=1))).sum(axis=0)
            light = self._blurs[n]((direction * (hessian * direction).sum(axis=1)).sum(axis=0))
            floor = (self._dim * light.mean() or 1) + beside * (names[n] == "velocity")
            step = (-self._blurs[n](left) / (light + floor)).clip(-LARGEST, LARGEST)
            found += direction * step
            dimness = 1 if names[n] == "quality" else solid.to_grid(floor / (light + floor))
            moved += along * (self._gain * solid.to_grid(step))
            moved -= along * self._settings.smallness * dimness * departure[n]
            departure = departure - along * departure[n]
            if names[: n + 1] == ["velocity", "shear"]:
                squared = np.maximum(values[1] / values[0], self._least_squared)
                beside = BESIDE_SHEAR * light * (squared / 4) ** 2
        moved = model * (1 + moved.clip(-LARGEST, LARGEST))
        for n, priors in self._priors.items():
            if priors:
                moved[n] = np.exp(-2 * priors(-0.5 * np.log(moved[n])))
        return self.limits.restrain(model, moved - model)

    def smooth(self, values: np.ndarray, parameter: int = 0) -> np.ndarray:
        """The same smoothing on the grid, as a symmetric operator."""
        scale = self._scales[parameter]
        return scale * self._through_the_mesh(scale * values, parameter)

    def _relative(self, sums: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient and the Hessian at each node, for relative changes."""
        free, count = self._mesh.solid.sample(self.limits.free), len(values)
        nodal = np.array([self._mesh.collect(each) for each in sums]) * free
        hessian = np.empty((count, *values.shape))
        places = [*((n, n) for n in range(count)), *pairs(count)]
        for (one, other), each in zip(places, nodal[count:], strict=True):
            hessian[one, other] = hessian[other, one] = each * values[one] * values[other]
        return nodal[:count] * values, hessian

    def _direction(self, number: int, unknowns: np.ndarray) -> np.ndarray:
        """How all unknowns change in this parameter's turn. In soft, saturated
        ground the water carries the P wave, which hardly follows."""
        direction = np.zeros_like(unknowns)
        direction[number] = 1
        if self._names[: number + 1] == ["velocity", "shear"]:
            direction[0] = np.minimum(FRAME * unknowns[0] / unknowns[1], FOLLOWING)
        return direction

    def _through_the_mesh(self, values: np.ndarray, parameter: int) -> np.ndarray:
        solid = self._mesh.solid
        return solid.scatter(self._blurs[parameter](solid.sample(values)))

    @functools.cached_property
    def _scales(self) -> list[np.ndarray]:
        ones = np.ones(self._mesh.grid.shape)
        gains = (self._through_the_mesh(ones, n) for n in range(len(self._names)))
        return [(gain > 0) / np.sqrt(gain.clip(1e-12)) for gain in gains]


class _Blur:
    """A symmetric Gaussian between the solid's nodes. Its lengths count in nodes, and sideways it
    widens where the elements are thicker than they are wide. Both ways it widens by the part
    `growth` for each metre of depth."""

    def __init__(self, mesh: Mesh, lengths: np.ndarray, growth: float) -> None:
        solid, (down, across) = mesh.solid, lengths.clip(1e-3)
        places = lobatto.ORDER * lobatto.spread(np.arange(solid.down.count + 1.0))
        depths = solid.depths.mean(axis=1)
        wider = 1 + growth * (depths - depths[0])
        both = np.sqrt(np.outer(wider, wider))
        self._halfway = np.exp(-(((places[:, None] - places) / both / down) ** 2)) / both
        thickness = np.gradient(depths, places) / mesh.spacing
        lengths = across * (wider * np.maximum.accumulate(thickness).clip(1))[:, None]
        reaches = (4 * lengths + 0.5).astype(int)
        reach = int(reaches.max())
        self._padded = fft.next_fast_len(max(solid.shape[1], reach) + reach + 1)
        lags = abs(fft.fftfreq(self._padded, 1 / self._padded)).round()
        kernels = np.exp(-0.5 * (lags / lengths) ** 2) * (lags <= reaches)
        self._sideways = fft.rfft(kernels / kernels.sum(axis=1, keepdims=True)).real

    def __call__(self, values: np.ndarray) -> np.ndarray:
        spectra = fft.rfft(self._halfway @ values, self._padded) * self._sideways
        return self._halfway @ fft.irfft(spectra, self._padded)[:, : values.shape[1]]
