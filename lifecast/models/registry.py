"""Building a model from its text, `[LABEL=]NAME[:setting,change,...]`."""

from dataclasses import replace
from typing import Any

from lifecast.errors import LifecastError, SettingError, unknown_name
from lifecast.models.installed import installed_class, model_names
from lifecast.models.model import Model
from lifecast.models.settings import setting_types
from lifecast.parsing import coerce, key_values, known_key
from lifecast.projection.changes import CHANGES, Change, changes_text, split_changes


def model_class(name: str) -> type[Model]:
    """Import a model by its name."""
    installed = installed_class(name)
    if not (isinstance(installed, type) and issubclass(installed, Model)):
        raise LifecastError(
            f"The model {name!r} is registered as {installed!r}, which is not a model.",
            code="broken-plug-in",
            remedy="Make it a subclass of lifecast.Model.",
        )
    return installed


def split_label(written: str) -> tuple[str, str]:
    """Split `LABEL=` from the text of a model. The label is "" if there is none."""
    label, equals, text = written.partition("=")
    if not equals or ":" in label:
        return "", written
    if not (label.strip() and text.strip()):
        raise SettingError(
            f"{written!r} needs a label and a model.",
            code="bad-label",
            remedy="Write it as low=cso:long=0.01.",
        )
    return label.strip(), text.strip()


def read_variant(
    model: type[Model], written: str, what: str = "setting"
) -> tuple[dict[str, Any], tuple[Change, ...]]:
    """Read a model's settings and changes, with commas between them."""
    hints = setting_types(model)
    items, changes = split_changes(written, hints)
    settings = {}
    for key, value in key_values(items, None, "setting").items():
        if (name := setting_name(model, key, what)) in settings:
            raise SettingError(
                f"{name} is set twice.",
                code="set-twice",
                remedy="Keep one.",
            )
        settings[name] = coerce(value, hints[name], name)
    return settings, changes


def setting_name(model: type[Model], key: str, what: str) -> str:
    """Return a setting's name as Python spells it. A change is written with no key."""
    try:
        return known_key(key, [name for name in setting_types(model) if name != "changes"], what)
    except SettingError as error:
        if key in CHANGES:
            remedy = f"{error.diagnostic.remedy} For a change, write {CHANGES[key]}.".strip()
            raise SettingError(error.diagnostic.text, code=error.code, remedy=remedy) from None
        raise


def as_model(model: Model | str) -> Model:
    """Return a model as it is, or build one from `[LABEL=]NAME[:setting,change,...]`."""
    if isinstance(model, Model):
        return model
    if not isinstance(model, str):
        raise SettingError(
            f"{model!r} is not a model.",
            code="not-a-model",
            remedy="Give a name, or an instance like CSO().",
        )
    label, text = split_label(model)
    name, _, written = text.partition(":")
    if label and name.strip().lower() not in map(str.lower, model_names()):
        unknown = unknown_name("model", name, model_names()).diagnostic
        remedy = f"{unknown.remedy} A setting follows the name and a colon, as in cso:long=0.01."
        raise SettingError(f"In {model!r}: {unknown.text}", code=unknown.code, remedy=remedy)
    model_type = model_class(name.strip())
    try:
        settings, changes = read_variant(model_type, written)
        built = model_type(**settings, changes=changes_text(changes))
    except SettingError as error:
        raise error.within(f"In {model!r}") from None
    return named(built, label, text) if label else built


def named(model: Model, label: str, written: str) -> Model:
    """Return a model under a label of its own, which stands for the text `written`."""
    return replace(model, _named=(label, written))


def label_of(model: Model | str) -> str:
    """Return a model's name in tables: its label, or else its text as it was written."""
    return split_label(model)[0] or model if isinstance(model, str) else as_model(model).label
