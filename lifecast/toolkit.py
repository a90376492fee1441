"""The parts that a model of your own is built from, as stable as the names in `lifecast`."""

from lifecast.data.series import Series
from lifecast.models.sex_fit import SexFit
from lifecast.projection.draws import Draws
from lifecast.projection.drivers import RandomWalk, joined
from lifecast.projection.surface import Factor, FactorSurface, Surface

__all__ = [
    "Draws",
    "Factor",
    "FactorSurface",
    "RandomWalk",
    "Series",
    "SexFit",
    "Surface",
    "joined",
]
