"""`ModelSettings`: the settings that every model has, and how a model is written as text."""

from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any, ClassVar, get_type_hints

from lifecast.arrays import Frozen, read_only
from lifecast.data.mortality import Years
from lifecast.data.shocks import ShockYears, shock_span, shock_weights
from lifecast.errors import SettingError
from lifecast.parsing import Span, as_text, check_range, coerce
from lifecast.projection.changes import changes_text, read_changes
from lifecast.projection.pin import check_pin


@dataclass(frozen=True, kw_only=True, repr=False)
class ModelSettings(Frozen):
    """The part of `Model` that checks its settings and names it. `Model` describes each setting."""

    name: ClassVar[str]

    years: Years | None = None
    ages: Span | None = None
    infant: float | None = None
    shock_years: ShockYears | None = None
    shock_weight: float | tuple[float, ...] | None = None
    shock_fade: float | None = None
    lasting_share: float | None = None
    pin_year: int | None = None
    pin_male: float | None = None
    pin_female: float | None = None
    changes: str = ""
    _named: tuple[str, str] | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not getattr(self, "name", ""):
            raise SettingError(
                f"The model {type(self).__name__} has no name.",
                code="model-without-name",
                remedy='Add a line such as name = "my-model" to its class.',
            )
        for name, hint in setting_types(type(self)).items():
            object.__setattr__(self, name, read_only(coerce(getattr(self, name), hint, name)))
        check_range("infant", self.infant, 0, 1)
        check_range("shock_fade", self.shock_fade, 0, 1, ": 0.5 halves the excess each year")
        check_range("lasting_share", self.lasting_share, 0, 1, ": 0.25 leaves a quarter for good")
        self.year_weights()
        if self.lasting_share is not None and self.states_shocks:
            raise SettingError(
                "lasting_share belongs to the pandemic rule, which shock years, a "
                "weight or a fade replace.",
                code="option-conflict",
                remedy="Give one or the other.",
            )
        check_pin(self.pin_year, self.pin_male, self.pin_female)
        object.__setattr__(self, "changes", changes_text(read_changes(self.changes)))
        self.check()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # @dataclass would write a repr of every field, unless the class itself has one.
        cls.__repr__ = cls.__repr__  # type: ignore[method-assign]

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in self._settings_given().items())
        return f"{type(self).__name__}({settings})"

    def check(self) -> None:
        """Raise `SettingError` for settings that have the right types but make no sense.

        Examples
        --------
        >>> import lifecast as lc
        >>> lc.CSO(taper_ages=(90, 90))
        Traceback (most recent call last):
        lifecast.errors.SettingError: taper_ages is 90 alone. Give a range, as 90-100.
        """

    @property
    def settings(self) -> dict[str, Any]:
        """Every setting, by name."""
        return {name: getattr(self, name) for name in setting_types(type(self))}

    @property
    def label(self) -> str:
        """The model as the command line writes it, with the settings that are not defaults."""
        if self._named:
            return self._named[0]
        hints = setting_types(type(self))
        changed = [
            f"{name}={as_text(value, hints[name])}"
            for name, value in self._settings_given().items()
            if name != "changes"
        ]
        items = ",".join(filter(None, [*changed, self.changes]))
        return f"{self.name}:{items}" if items else self.name

    @property
    def written(self) -> str:
        """The full text of a model that was given a label of its own; otherwise ""."""
        return self._named[1] if self._named else ""

    @property
    def states_shocks(self) -> bool:
        """Whether it has shock settings, which replace the pandemic rule."""
        return shock_span(self.shock_years, self.shock_weight, self.shock_fade) is not None

    def year_weights(self) -> dict[int, float]:
        """Return the weight of each shock year."""
        return shock_weights(self.shock_years, self.shock_weight, self.shock_fade)

    def _settings_given(self) -> dict[str, Any]:
        """Return the settings that differ from their defaults."""
        defaults = {setting.name: setting.default for setting in fields(self)}
        return {name: value for name, value in self.settings.items() if value != defaults[name]}


def setting_types(model_class: type) -> dict[str, Any]:
    """Return the type hint of each setting."""
    return _setting_types(model_class)  # Type checkers refuse a dataclass as a cache's key.


@cache
def _setting_types(model_class: type) -> dict[str, Any]:
    hints = get_type_hints(model_class)
    return {
        setting.name: hints[setting.name]
        for setting in fields(model_class)
        if setting.name != "_named"
    }
