"""Bring what an earlier release saved to the current format, one version at a time.

A step works on plain content, and names only what the files of its two versions hold: no class, and no constant that
may move. So it never needs to change.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

Content = dict[str, Any]

_MODELS_OF_FORMAT_3 = (
    *("aalen", "boosted", "brass", "cox", "crude", "gam", "glm"),
    *("kaplan_meier", "nelson_aalen", "parametric", "reference", "smr", "turnbull", "whittaker"),
)


def upgrade(version: int, kind: str, content: Content) -> Content:
    """The content of an archive of format ``version``, as the current format would hold it."""
    if kind == "fit":  # the layout of tables has only gained optional keys
        for reached, step in _STEPS.items():
            if version < reached:
                step(content)
    return content


def _domains(content: Content) -> list[tuple[Content, str]]:
    """What holds a domain, up to format 3, and under which key: the fit, and each smooth baseline of a Cox model."""
    return [(holder, "scope") for holder in (content, *_smooth_baselines(content))]


def _smooth_baselines(content: Content) -> list[Content]:
    """The GAM of each stratum, if the fit is a Cox model with a smooth baseline."""
    if content["model"]["name"] != "cox":
        return []
    return list(content["state"]["baseline"].get("fits", []))


def _gam_states(content: Content) -> list[Content]:
    """The state of a GAM or a GLM, or those of a Cox model's smooth baselines."""
    if content["model"]["name"] in ("gam", "glm"):
        return [content["state"]]
    return [baseline["state"] for baseline in _smooth_baselines(content)]


def _to_2(content: Content) -> None:
    """Format 2 added fits of lives, and the causes of exit that were taken as censorings."""
    for holder, key in _domains(content):
        holder[key].setdefault("lives", False)
        holder[key].setdefault("censored", [])


def _to_3(content: Content) -> None:
    """Format 3 added shrunk factors; and to a GAM, effects that vary, more families and the timing of its exits."""
    for holder, key in _domains(content):
        holder[key].setdefault("shrunk", [])
    if content["model"]["name"] == "gam":
        content["model"]["options"].setdefault("effects", "constant")
    for state in _gam_states(content):
        state.setdefault("timing", {"day": None, "spikes": [], "bunched": [], "leaning": np.array([[0.0, 1.0]])})
        for surface in state["parts"]:
            surface.setdefault("theta", None)
            surface.setdefault("selection_df", 0.0)


def _to_4(content: Content) -> None:
    """Format 4 names the coordinates, where the year of lives was called age; and gives messages their codes."""
    for holder, key in _domains(content):
        domain = holder["domain"] = holder.pop(key)
        of_lives, seen, used = domain.pop("lives"), domain.pop("ages"), domain.pop("uses_age")
        row = "year" if of_lives else "age"
        domain["axes"] = "lives" if of_lives else "claims"
        domain["coordinates"] = {} if seen is None else {row: seen}
        domain["coordinates_used"] = [row] if used else []
        # A user's own model of that time reads the year under its former name.
        users_own = content["model"]["name"] not in _MODELS_OF_FORMAT_3
        domain["synonyms"] = {"age": "year"} if of_lives and users_own else {}
        domain["steps"] = None
    if content["model"]["name"] == "gam":
        content["model"]["options"].setdefault("age_spikes", [])
    # The variances of amounts, and of several rows of one life.
    if content["model"]["name"] in ("crude", "smr"):
        content["state"].setdefault("exit_weights", None)
    if content["model"]["name"] == "whittaker":
        for grid in content["state"]["patches"]:
            grid.setdefault("variances", None)
    for key in ("notes", "warnings"):
        content[key] = [{"parts": [text], "separator": " "} for text in content[key]]


_STEPS: dict[int, Callable[[Content], None]] = {2: _to_2, 3: _to_3, 4: _to_4}
