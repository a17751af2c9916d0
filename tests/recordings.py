"""Small surveys of each kind that people record, with the flaws of each."""

import functools

import numpy as np
from scipy import special
from surveys import ring

from wmwi_mpi import Data, Model, simulate

INTERVAL, SAMPLES = 0.02, 128
TIMES = INTERVAL * np.arange(SAMPLES)
BAND = (4.0, 7.0)


def ricker(times, peak=5.0):
    square = (np.pi * peak * times - 1.3 * np.pi) ** 2
    return (1 - 2 * square) * np.exp(-square)


@functools.cache
def nodes(density=None):
    """Shots into seabed nodes, over two lenses and a gradient that the start has wrong."""
    z, x = 40.0 * np.mgrid[:24, :76]
    lenses = sum(
        size * np.exp(-(((x - at) / 350) ** 2) - ((z - 450) / 130) ** 2)
        for size, at in [(-250, 1000), (300, 2000)]
    )
    water, keys = z < 150, {"bounds": (1400, 3600), "frozen": z < 150}
    true = Model(np.where(water, 1500, 1550 + 1.4 * z + lenses), 40, density=density)
    start = Model(np.where(water, 1500, 1550 + 1.15 * z), 40, **keys)
    sources = np.column_stack([np.linspace(40, 2960, 38), np.full(38, 20.0)])
    receivers = np.column_stack([np.linspace(150, 2850, 14), np.full(14, 110.0)])
    keys = {"wavelets": ricker(TIMES), "sample_interval": INTERVAL, "spacing": 20.0}
    return start, true, simulate(true, sources=sources, receivers=receivers, **keys)


def normalised(gathers):
    traces = gathers["traces"]
    return gathers | {"traces": traces / abs(traces).max(axis=-1, keepdims=True)}


def as_recorded(gathers):
    """Point-source spreading, uneven shots and nodes, noise, a reversed node and a broken one."""
    rng, traces = np.random.default_rng(3), gathers["traces"] / np.sqrt(0.1 + TIMES)
    traces = traces * rng.uniform(0.7, 1.4, (len(traces), 1, 1))
    traces = traces * 2 ** rng.uniform(-0.8, 0.8, (traces.shape[1], 1))
    noise = 0.005 * np.median(abs(traces).max(axis=-1)) * rng.normal(size=traces.shape)
    traces[:, 4] *= -1
    traces[:, 9] = 300 * noise[:, 9]
    return gathers | {"traces": traces + noise}


def with_interface_wave(gathers):
    """It is slow and strong, as a Scholte wave is, and no acoustic model gives it."""
    offsets = abs(gathers["sources"][:, None, :1] - gathers["receivers"][:, :1])
    wave = np.median(abs(gathers["traces"]).max(axis=-1)) * ricker(TIMES - 0.15 - offsets / 700)
    return gathers | {"traces": gathers["traces"] + 2 * wave}


@functools.cache
def crosshole():
    """Between two wells, through lossy layers, with antennas that favour level rays."""
    z = 40.0 * np.mgrid[:61, :21][0]
    layers = (
        2000 + 250 * np.exp(-(((z - 800) / 200) ** 2)) - 200 * np.exp(-(((z - 1600) / 250) ** 2))
    )
    wells = [np.column_stack([np.full(22, x), np.linspace(100, 2300, 22)]) for x in (80, 720)]
    keys = {"wavelets": ricker(TIMES), "sample_interval": INTERVAL, "spacing": 20.0}
    gathers = simulate(true := Model(layers, 40), sources=wells[0], receivers=wells[1], **keys)
    offsets = np.linalg.norm(wells[0][:, None] - wells[1], axis=-1)[..., None]
    traces = gathers["traces"] * (640 / offsets) ** 2 * np.exp(-offsets / 500)
    noise = 1e-3 * abs(traces).max() * np.random.default_rng(0).normal(size=traces.shape)
    start = Model(np.full(z.shape, 2000.0), 40, bounds=(1400, 3000))
    return start, true, gathers | {"traces": traces + noise}


@functools.cache
def rod(frequencies=(2e9, 3e9, 4e9), light=3e8, radius=0.03, index=1.3):
    """Microwaves on a rod, from its series solution, as directional antennas of unknown gain
    record them with the rod and without."""
    sources, receivers = ring(8, 0.0, 0.55), ring(24, 0.0, 0.58, 0.13)
    (r, a), (s, b) = ((np.hypot(*p.T), np.arctan2(*p.T)) for p in (sources, receivers))
    k, n = 2 * np.pi * np.array(frequencies)[:, None, None, None] / light, np.arange(-12, 13)
    inside = index * special.jvp(n, index * k * radius) / special.jv(n, index * k * radius)
    share = -(special.jvp(n, k * radius) - inside * special.jv(n, k * radius))
    share = share / (special.h2vp(n, k * radius) - inside * special.hankel2(n, k * radius))
    waves = special.hankel2(n, k * r[:, None, None]) * special.hankel2(n, k * s[:, None])
    turns = np.exp(1j * n * (a[:, None] - b)[..., None])
    distance = np.linalg.norm(sources[:, None] - receivers, axis=-1)
    beam = np.sin((a[:, None] - b) / 2) ** 6
    direct = special.hankel2(0, k[..., 0] * distance) * beam
    gains = np.random.default_rng(1).normal(size=(len(frequencies), 8, 1, 2)) @ [1, 1j]
    total = direct + (share * waves * turns).sum(axis=-1)
    data = Data(frequencies, sources, receivers, gains * total, reference=gains * direct)
    z, x = 0.008 * np.mgrid[-75:76, -75:76]
    true = Model(np.where(np.hypot(x, z) < radius, light / index, light), 0.008)
    start = Model(np.full(z.shape, light), 0.008, origin=(-0.6, -0.6), bounds=(1.5e8, 3.01e8))
    return start, true, data


def as_job(folder, start, gathers, stage=f"band = {list(BAND)}"):
    """The config of a survey whose gathers are arrays."""
    np.save(folder / "start.npy", start.velocity)
    np.savez(folder / "gathers.npz", **gathers)
    frozen = "frozen_above = 150.0" if start.frozen is not None else ""
    (folder / "job.toml").write_text(
        f'[model]\nstart = "start.npy"\nspacing = 40.0\nbounds = {list(start.bounds)}\n{frozen}\n'
        f'[data]\nfile = "gathers.npz"\n[[stage]]\n{stage}\n'
    )
    return folder / "job.toml"
