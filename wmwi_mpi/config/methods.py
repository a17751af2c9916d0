"""Every method, with the keys that it uses and what it costs.

A new method is a row here, and a file of the same name in methods/.
"""

from dataclasses import dataclass

# A method uses every key that is in none of these.
EXTENDED = {"weight", "sigma", "gamma", "damped_weight", "mu", "mu_range", "mu_by_gather", "noise"}
PRIORS = {"depth_weight", "roughness", "total_variation", "regularise", "reversal", "relaxation"}
ALTERNATING = EXTENDED | PRIORS | {"orientation"}
MULTIPLIER = ALTERNATING | {"multiplier", "order"}
NEWTON = EXTENDED | {"multiplier", "gauss_newton"}
# A method that refactors keeps its stencils, so it can change only the matrix's diagonal.
DIAGONAL = ("velocity", "shear", "quality")


@dataclass(frozen=True)
class Method:
    """keys:       those that it uses, among the keys that some methods do not
    fields:     how many it holds for each shot at once, besides Anderson's history
    models:     how many arrays as large as the model its search holds
    refactors:  in every inner iteration
    data_space: it needs each shot's Q
    parameters: the fields that it can invert
    """

    keys: set[str]
    fields: int
    models: int = 0
    refactors: bool = True
    data_space: bool = True
    parameters: tuple[str, ...] = ("velocity",)


METHODS = {
    "dual": Method(
        MULTIPLIER | {"anderson"}, 2, refactors=False, parameters=(*DIAGONAL, "epsilon")
    ),
    "primal": Method(MULTIPLIER, 3, parameters=DIAGONAL),
    "admm": Method(MULTIPLIER, 2, parameters=DIAGONAL),
    "newton": Method(NEWTON, 8, models=15),
    "newton_al": Method(NEWTON, 9, models=15),
    "newton_reduced": Method(NEWTON, 6, models=15),
    "penalty": Method(ALTERNATING, 2, parameters=DIAGONAL),
    "matched_source": Method(EXTENDED, 3, models=45),
    "fwi": Method(set(), 2, models=45, data_space=False, parameters=("velocity", "shear")),
}
OPTIONAL_KEYS = sorted(set().union(*(method.keys for method in METHODS.values())))


def uses(method: str, key: str) -> bool:
    return key in METHODS[method].keys or key not in OPTIONAL_KEYS
