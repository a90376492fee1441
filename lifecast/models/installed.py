"""The names of the installed models: the built-in ones, and those that other packages register."""

from importlib.metadata import entry_points
from typing import Any

from lifecast.catalogue import MODELS, resolve
from lifecast.errors import LifecastError, unknown_name

ENTRY_POINT_GROUP = "lifecast.models"


def plug_in_names() -> list[str]:
    """Return the models that other packages register. None can take a built-in name."""
    return sorted(entry_points(group=ENTRY_POINT_GROUP).names - MODELS.keys())


def model_names() -> list[str]:
    """Return the name of every model."""
    return [*MODELS, *plug_in_names()]


def default_names() -> list[str]:
    """Return the models that a comparison takes when none is named."""
    return [*(name for name, model in MODELS.items() if model.compared), *plug_in_names()]


def installed_class(name: str) -> Any:
    """Import whatever is installed under a model's name."""
    if name.lower() in MODELS:
        return resolve(MODELS[name.lower()].place)
    if name not in plug_in_names():
        raise unknown_name("model", name, model_names())
    entry = entry_points(group=ENTRY_POINT_GROUP)[name]
    try:
        return entry.load()
    except Exception as error:
        raise LifecastError(
            f"The model {name!r} ({entry.value}) failed to load: {error}.",
            code="broken-plug-in",
            remedy="Fix or uninstall its package.",
        ) from error


def is_installed(name: str, model_class: type) -> bool:
    """Whether a class can be found again by this name."""
    return name in model_names() and installed_class(name) is model_class
