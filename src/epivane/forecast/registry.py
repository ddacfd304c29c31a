"""The built-in forecasters by name. Each is a module with a function `predict`, imported when first used."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, cast

if TYPE_CHECKING:
    from epivane.forecast.task import Forecaster

MODELS = {
    "default": "epivane.forecast.models.default",
    "baseline": "epivane.forecast.models.baseline",
    "wastewater": "epivane.forecast.models.wastewater",
    "panel": "epivane.forecast.models.panel",
    "unit": "epivane.forecast.models.unit",
    "county": "epivane.forecast.models.county",
}


def built_in(name: str, level: str = "state") -> Forecaster:
    """The registered forecaster `name`. For counties, the default model is `county`."""
    if name == "default" and level == "county":
        name = "county"
    return cast("Forecaster", import_module(MODELS[name]).predict)
