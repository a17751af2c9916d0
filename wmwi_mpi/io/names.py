"""Telling from its name what an array, a column or a curve holds."""

import re
from collections.abc import Sequence

from wmwi_mpi.io.formats.delimited import Column

ANGLES = r"deg|degrees?[en]?|rad|radians?|arc ?(sec|min)\w*"
COUNTS = r"(cdp|cmp|trace|in ?line|(i|x|cross) ?line)s? ?(no|num)?(?! ?[xy]\b)|number|index"
LONGITUDE, LATITUDE = r"lon|long|longitudes?", r"lat|latitudes?"
SLOWNESS = ["slowness", "dt", "dtc", "dtco", "dtp", "dt4p", "delta t", "δt", "sonic", "ac"]
HEIGHTS = ["elevation", "elevations", "elev", "height", "altitude", "alt", "masl", "rl"]
# Quantities that are easily taken for the interval velocity of P waves.
OTHERS = {
    "a shear wave's": r"vs\d*|vs[vh]|vels|svel|shear|acs|sdt|dt[rt]?s(?!t)\w*|dt4s|s (wave|vel\w*)"
    r"|(vel(ocity)?|v) s(?! (k?m|ft) ?$)"  # but not the unit s/m
    r"|(dt|ac|sonic|slowness) (s[hmv\d]?|fast|slow)(?! (per )?(k?m|ft)\b)",
    "a Stoneley wave's": r"stoneley|(dt|v) ?st",
    "an average over depth": r"v?(rms|nmo|stack(ing)?|avg|average)",
    "a time": r"twt|twtt|owt|time|traveltime|^(z )?t(?= [mnuµ]?s\b|$)",
    "another property": r"eps(ilon|r)?|permittivity|impedance|ip|q[ps]|porosity|nphi|gr"
    r"|rhob|cali|resistivity|temperature|pressure|salinity",
}
# What people call each array or column; the likeliest name first.
NAMES = {
    "velocity": ["velocity", "vp", "vel", "v", "velocities", "speed", "c", *SLOWNESS, "m"],
    "shear": ["shear", "vs", "vsv", "s velocity", "s wave"],
    "density": ["density", "rho", "rhob", "dens", "den"],
    "quality": ["quality", "q", "qp"],
    "epsilon": ["epsilon", "eps", "ε"],
    "delta": ["delta", "del", "δ"],
    "tilt": ["tilt", "theta", "dip", "θ"],
    "mask": ["frozen", "mask"],
    "z": ["depth", "z", "depths", "tvd", "dept", "tvdss", "md", *HEIGHTS],
    "y": ["y", "northing", "north"],
    "x": ["x", "distance", "easting", "east"],
}


def has_word(name: str, *patterns: str) -> bool:
    return bool(re.search(rf"\b({'|'.join(patterns)})\b", re.sub(r"[\W_]+", " ", name.lower())))


def other_kind(name: str) -> str | None:
    """What a name stands for, if that is clearly not the velocity of P waves."""
    return next((kind for kind, words in OTHERS.items() if has_word(name, words)), None)


def find_name(names: list[str], what: str) -> str | None:
    """The one name, such as "Vp (m/s)" or "model/rho", that stands for `what`."""
    leaves = {name: re.sub(r"[(\[].*", "", name.lower()).split("/")[-1].strip() for name in names}
    for whole in (True, False):
        for word in NAMES[what]:
            found = [
                name
                for name, leaf in leaves.items()
                if word == leaf or (not whole and word != "m" and has_word(leaf, word))
            ]
            if found:
                return found[0] if len(found) == 1 else None
    return None


def named(columns: Sequence[Column], *patterns: str) -> Column | None:
    """The likeliest pattern comes first. Each is tried on whole names, then on their first word."""
    for pattern in patterns:
        for end in r"\s*([(\[]|$)", r"(?![a-z\d])":
            if found := [each for each in columns if re.match(pattern + end, each.label, re.I)]:
                return found[0]
    return None
