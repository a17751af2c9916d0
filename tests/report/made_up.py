"""A finished run that costs no waves, for tests of files and figures."""

from dataclasses import replace

import numpy as np

from wmwi_mpi import Data, Model, Verdict
from wmwi_mpi.config.inversion import Settings
from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.inversion.focusing import Focus
from wmwi_mpi.inversion.state import State
from wmwi_mpi.io.runs.file import Run
from wmwi_mpi.io.runs.snapshots import with_snapshot
from wmwi_mpi.qc.checkerboard import Checkerboard
from wmwi_mpi.survey.picks import PickedGather, Picks, Tomogram
from wmwi_mpi.survey.seismogram import Seismogram
from wmwi_mpi.survey.well import Well

HOSTILE = '</script><img src=x onerror="document.title=1"> & $\\frac{$ {{ 7*7 }} é'


def made_up_run(shape=(12, 30), spacing=50.0, updates=3, frequencies=(4.0, 5.0, 6.0, 7.0)):
    """Update n has added 10 n m/s times a ramp from 0 to 1 along every axis."""
    random = np.random.default_rng(0)
    start = Model(np.full(shape, 2000.0), spacing, bounds=(1500.0, 3000.0))
    ramp = np.mean(np.meshgrid(*(np.linspace(0, 1, n) for n in shape), indexing="ij"), axis=0)
    sources, receivers = (random.random((n, len(shape))) * start.grid.lengths[::-1] for n in (3, 9))
    values = random.normal(size=(len(frequencies), 3, 9, 2)) @ [1, 1j]
    data = Data(frequencies, sources, receivers, values, live=random.random((3, 9)) < 0.9)
    snapshots, history, velocity = {}, [], start.velocity
    for update in range(1, updates + 1):
        velocity = start.velocity + 10 * update * ramp
        snapshots = with_snapshot(snapshots, update, start, velocity)
        record = {"update": update, "stage": 1, "frequencies": list(frequencies[:2])}
        record |= {"spacing": spacing, "misfit": 1 / update, "mu": 1e-4, "change": 0.01}
        record |= {"damping": 0.5, "visit": 0}
        history.append(record | {"factorisations": 1, "seconds": 2.0, "memory_gb": 0.3})
    predicted = dict(zip(frequencies, (0.5j * values).astype(np.complex64), strict=True))
    state = State(
        {"velocity": velocity},
        {"velocity": start.velocity},
        visit=1,
        history=tuple(history),
        predicted=predicted,
        lowest={frequencies[0]: 0.2},
        notes=(HOSTILE,),
        choices=(HOSTILE,),
        sound={"velocity": start.velocity},
        mending=np.ones(values.shape[1:]),
        verdict=Verdict("cycle skipped", ("One reason.", "Another.")),
    )
    times, traces = np.arange(20) / 50, random.normal(size=(3, 9, 20))
    band = np.array(frequencies)[[0, -1]]
    return Run(
        start,
        data,
        state,
        schedule=[Visit(1, tuple(frequencies[:2]), Settings()).described()],
        config={"data": {"file": HOSTILE}},
        true=(start.velocity + 40 * ramp).astype(np.float32),
        error_ratios=tuple(1 / np.arange(2, updates + 2)),
        phases={"solves": 3.0, "S": 1.0},
        finished=True,
        snapshots=snapshots,
        initial=predicted[frequencies[0]].conj(),
        focus=Focus(frequencies[0], sources[1], 1 + ramp, ramp**4),
        wells=(Well(HOSTILE, sources[0, :-1], np.where(np.arange(shape[0]) % 2, 2030, np.nan)),),
        illumination=2 * ramp,
        gathers=(Seismogram(1, np.arange(9), times, traces[0], times[:9], band, *traces[1:]),),
        checkerboard=Checkerboard(200.0, ramp - 0.5, ramp * (ramp - 0.5)),
    )


def from_first_breaks(run):
    sources, receivers = np.repeat(run.data.sources, 9, 0), np.tile(run.data.receivers, (3, 1))
    times = np.linalg.norm(receivers - sources, axis=1) / 2000
    picks, record = Picks(sources, receivers, times, times / 50), run.gathers[0]
    tomogram = Tomogram(picks, 1.01 * times, 0.0, run.start.velocity, run.illumination)
    gather = PickedGather(
        0, picks.offsets[:9], record.times, record.observed, times[:9], times[:9] / 50
    )
    slope = np.linspace(run.start.grid.axes[0][2], 0, run.start.grid.shape[-1])
    start = replace(run.start, topography=slope)
    return replace(run, start=start, picks=picks, picked=(gather,), tomogram=tomogram)


def with_every_field(run):
    """Q and epsilon have been inverted, and the schedule has chosen Gardner's density."""
    place = np.array(
        np.meshgrid(*(np.linspace(0, 1, n) for n in run.start.grid.shape), indexing="ij")
    )
    blob, depth = np.exp(-20 * ((place - 0.5) ** 2).sum(axis=0)), place[0]
    tilt = 60 * place[-1] - 20 if len(place) == 2 else None
    start = replace(run.start, quality=100.0, epsilon=0.1 * depth, delta=-0.05, tilt=tilt)
    found = {"quality": 1 / (0.01 + 0.04 * blob), "epsilon": 0.1 * (depth + blob)}
    settings = Settings(gardner=True, reference_frequency=6.0, parameters=["velocity", *found])
    return replace(
        run,
        start=start,
        state=replace(run.state, model=run.state.model | found),
        schedule=[replace(run.visits[0], settings=settings).described()],
    )
