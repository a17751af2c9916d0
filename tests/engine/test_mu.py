"""The μ that leaves a white residual."""

from dataclasses import replace

import numpy as np
import pytest
import surveys

from wmwi_mpi import Settings
from wmwi_mpi.engine import mu
from wmwi_mpi.methods import dual


def test_the_colour_is_the_negative_log_likelihood_of_a_dense_covariance(monkeypatch):
    monkeypatch.setattr(mu, "UNSEEN", 0.0)
    rng, dampings = np.random.default_rng(0), np.logspace(-3, 1, 5)
    s, r = (rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in [(9, 6), (9,)])
    q = s @ s.conj().T
    values, vectors = (each[..., 3:] for each in np.linalg.eigh(q))
    reached = vectors.conj().T @ r
    left = dampings / (values[:, None] + dampings) * reached[:, None]
    beyond, signal = (r - vectors @ reached)[None, :, None], values[:, None] / dampings
    found = mu.colour(left[None], beyond, signal[None], np.array([9]), floor=0.0)
    covariances = q + dampings[:, None, None] * np.eye(9)
    powers = [(r.conj() @ np.linalg.solve(each, r)).real for each in covariances]
    assert found[0] == pytest.approx(9 * np.log(powers) + np.linalg.slogdet(covariances)[1])


def chosen(noise, receivers):
    start, _, data = surveys.disc(receivers=receivers)
    normal = np.random.default_rng(0).normal(size=(*data.values.shape, 2)) @ [1, 1j]
    data = replace(data, values=data.values + noise * abs(data.values).mean() * normal)
    linear = surveys.factored(start, data, [4.0], mu="whitened", mu_range=(1e-9, 10))
    linear.fit(linear.data)
    return linear.problem.mu[0]


def test_it_rises_with_the_power_of_the_noise():
    clean, weak, strong = (chosen(noise, 60) for noise in (0, 0.03, 0.1))
    assert 1e-8 < clean < weak / 3 and 5 < strong / weak < 25 and strong < 1


def test_sparse_clean_traces_do_not_drive_it_to_an_end_of_its_range():
    assert 1e-7 < chosen(0, 8) < Settings().mu_range[1]


def test_a_gather_that_no_model_fits_does_less_harm_with_its_own_mu():
    start, _, data = surveys.disc()
    noise = np.random.default_rng(0).normal(size=(*data.values.shape, 2)) @ [1, 1j]
    noise[:, 1:] = 0
    spoilt = replace(data, values=data.values + 2 * abs(data.values).mean() * noise)

    def harm(**keys):
        clean, noisy = (
            dual.update(surveys.factored(start, each, [4.0], mu=0.01, inner=3, **keys))
            for each in (data, spoilt)
        )
        return np.linalg.norm(noisy - clean) / np.linalg.norm(clean)

    assert harm(mu_by_gather=True) < 0.7 * harm()
