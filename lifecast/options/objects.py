"""The types of options that Python may give as objects.

Type checkers see the real classes. When the program runs, each is an empty class of the same name,
so that declaring an option imports no numerics.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lifecast.data.mortality import MortalityData
    from lifecast.models.fit import Fit
    from lifecast.models.model import Model
else:
    MortalityData, Fit, Model = (type(name, (), {}) for name in ("MortalityData", "Fit", "Model"))

OneModel = Model | Fit | str
"""A model, a fit, or the text of either, such as "cso:long=0.01" or "saved.lifecast"."""

Models = OneModel | Iterable[OneModel] | None

__all__ = ["Fit", "Model", "Models", "MortalityData", "OneModel"]
