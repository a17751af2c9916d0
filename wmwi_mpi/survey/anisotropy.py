"""The speed of P waves in a transversely isotropic fluid, over that along the symmetry axis."""

import numpy as np

from wmwi_mpi.survey.model import Model, fields_of

THOMSEN = ("epsilon", "delta", "tilt")


def phase_speed(angle: np.ndarray | float, epsilon: np.ndarray, delta: np.ndarray) -> np.ndarray:
    """Alkhalifah's (1998). `angle` is that of the wavefront's normal from the axis, in radians."""
    elliptic = 1 + 2 * epsilon * np.sin(angle) ** 2
    root = np.sqrt(np.maximum(elliptic**2 - 2 * (epsilon - delta) * np.sin(2 * angle) ** 2, 0))
    return np.sqrt((elliptic + root) / 2)


def ray_slowness(angle: np.ndarray | float, epsilon: np.ndarray, delta: np.ndarray) -> np.ndarray:
    """Along a ray at this angle from the axis. Of all plane waves, the last to pass makes it."""
    turns = np.radians(np.linspace(-30, 30, 21))
    return np.max([np.cos(t) / phase_speed(angle + t, epsilon, delta) for t in turns], axis=0)


def thomsen(model: Model) -> list[np.ndarray]:
    """ε, δ and the tilt, each like the velocity."""
    given, zero = fields_of(model, THOMSEN), np.broadcast_to(0.0, model.velocity.shape)
    return [given.get(name, zero) for name in THOMSEN]


def is_anisotropic(model: Model) -> bool:
    return any(values.any() for values in thomsen(model)[:2])


def slowest_velocity(model: Model) -> np.ndarray:
    """At each node, in any direction. A negative ε or δ makes it less than the velocity, and in
    elastic ground it is that of S waves."""
    if model.shear is not None:
        return np.where(np.equal(model.shear, 0), model.velocity, model.shear)
    epsilon, delta, _ = thomsen(model)
    if min(epsilon.min(), delta.min()) >= 0:
        return model.velocity
    angles = np.radians([0, 30, 45, 60, 90])
    return model.velocity * np.min([phase_speed(a, epsilon, delta) for a in angles], axis=0)
