"""Many short inversions of one survey, in this process and with no report."""

from pathlib import Path

import wmwi_mpi as wmwi
from wmwi_mpi.job.inputs import read_inputs, simulated
from wmwi_mpi.survey.model import error_ratio

SIGMAS, GAMMAS = (0.5, 1, 2, 3, 5), (3, 10, 30)
NOISES, FIXED = (0, 0.1, 0.2, 0.3), (1e-5, 1e-4, 1e-3, 1e-2, 1e-1)
# The shots are alike here, so that the few receivers can be the sources.
LAYERS = ["synthetic.signatures=unit", "synthetic.damped=false", "inversion.swap=true"]
STEPS = "relaxation=1.8, momentum=0.5, mu=1e-4, total_variation='0.001 wavelengths'"
MAPS = {  # the config, its stage, and other changes
    "Camembert, 5 Hz": ("camembert", "frequencies=[5], updates=2", []),
    "Lens, 6 Hz": (
        "lens",
        f"frequencies=[6], updates=3, {STEPS}",
        ["synthetic.receivers.count=50"],
    ),
    "Marmousi II, 3 Hz": (
        "marmousi",
        f"frequencies=[3], updates=6, depth_weight=3, {STEPS}",
        LAYERS,
    ),
    "BP 2004, 1 Hz": ("bp2004", f"frequencies=[1], updates=6, depth_weight=3, {STEPS}", LAYERS),
}


class Survey:
    """A config's made-up data, which are modelled once."""

    def __init__(self, config: Path, changes: list[str]) -> None:
        self._inputs = inputs = read_inputs(config, changes)
        self._data = simulated(inputs.config, inputs.true, inputs.data)

    def invert(self, **keys: object) -> tuple[float, wmwi.Result]:
        """The error ratio too, with these keys in the stage."""
        inputs = self._inputs
        stage = wmwi.Stage(**inputs.config.stage[0].model_dump(exclude_unset=True) | keys)
        result = wmwi.invert(inputs.start, self._data, stage, settings=inputs.config.inversion)
        true = inputs.true_on_start_grid()
        return error_ratio(result.velocity, inputs.start.velocity, true), result


def sigma_gamma(configs: Path, name: str) -> dict[float, list[float]]:
    """For each σ in wavelengths, the error ratios over γ."""
    config, stage, changes = MAPS[name]
    stage = f"stage=[{{{stage}, smoothing=0, back_off=false}}]"
    survey = Survey(configs / f"{config}.toml", [stage, *changes])
    return {
        sigma: [survey.invert(sigma=f"{sigma} wavelengths", gamma=gamma)[0] for gamma in GAMMAS]
        for sigma in SIGMAS
    }


def whiteness(configs: Path, noise: float) -> tuple[float, list[float], list[float]]:
    """A short band's error ratio and each update's μ; and the ratios with each fixed μ."""
    changes = [f"synthetic.noise={noise}", "inversion.cycles=4"]
    survey = Survey(configs / "camembert_noise.toml", changes)
    ratio, result = survey.invert()
    chosen = [record["mu"] for record in result.history]
    return ratio, chosen, [survey.invert(mu=mu)[0] for mu in FIXED]
