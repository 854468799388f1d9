"""Which release's numerics began a run, and the settings that keep them.

Before 1.2.0, viscosity always had the paper's form, and a layer was thin under a twentieth of its
depth. Those are now settings with other defaults, which an earlier run must not take.
"""

import re
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from ..model.physics import Model

Release: TypeAlias = tuple[int, ...]


def read_release(text: str) -> Release:
    """The numbers in text such as "gyre_claw 1.1.0"."""
    if not (found := re.search(r"(\d+)\.(\d+)\.(\d+)", text)):
        raise ValueError(f"{text!r} names no release")
    return tuple(map(int, found.groups()))


def release_that_began(version: str, description: dict[str, Any]) -> Release:
    """A version is given its number before all its settings, so the description has a say."""
    release = read_release(version)
    return release if "viscous_form" in description["model"] else min(release, (1, 1, 0))


def with_defaults_of(release: Release, model: Model) -> Model:
    """The model, with what it leaves open as that release had it."""
    if release >= (1, 2, 0):
        return model
    if model.viscous_form is None and model.has_conservative_viscosity:
        model = replace(model, viscous_form="paper")
    if model.layer.outcrops and model.layer.thin is None:
        thin = _former_thin(getattr(model.layer, "depth", model.layer.depths))
        model = replace(model, layer=replace(model.layer, thin=thin))
    return model


def with_former_settings(description: dict[str, Any]) -> dict[str, Any]:
    """A stored description, with the values that its release had in place of these settings."""
    model = description["model"]
    layer = model["layer"]
    thin = _former_thin(layer.get("depth") or layer["depths"]) if layer.get("outcrops") else None
    layer = {"thin": thin} | layer
    return description | {"model": {"viscous_form": "paper"} | model | {"layer": layer}}


def with_defaults_stated(model: Model) -> Model:
    """The same model with both settings given, so that a later default cannot change its sense."""
    layer = model.layer
    if layer.outcrops:
        thin = layer.thin_depths.tolist()
        layer = replace(layer, thin=thin if layer.count > 1 else thin[0])
    form = "conservative" if model.has_conservative_viscosity else "paper"
    return replace(model, layer=layer, viscous_form=form)


def _former_thin(depths: Any) -> Any:
    return np.divide(depths, 20).tolist()
