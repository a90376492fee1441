"""The data that come with lifecast, by name."""

from pathlib import Path

from lifecast.data.mortality import MortalityData
from lifecast.data.publishers.ireland import ireland_data
from lifecast.data.publishers.ireland_2015 import ireland_2015_data

DEFAULT = "ireland"
_TABLES = {DEFAULT: ireland_data, "ireland-2015": ireland_2015_data}


def is_builtin(source: object, folder: Path = Path()) -> bool:
    """Whether a source names built-in data. A file or folder of that name comes first."""
    return isinstance(source, str) and source.lower() in _TABLES and not (folder / source).exists()


def builtin_data(name: str = DEFAULT) -> MortalityData:
    """Return the built-in data of a name."""
    return _TABLES[name.lower()]()
