"""Human Mortality Database files: which is which, and which of a population's belong together."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import PurePosixPath

import numpy as np

from lifecast.arrays import Ints
from lifecast.data.assemble.assembly import assemble
from lifecast.data.assemble.readings import ReadingHints
from lifecast.data.countries import country_code
from lifecast.data.detect.formats import read_file
from lifecast.data.source import Population, Source
from lifecast.diagnostics import data_note
from lifecast.errors import DataError
from lifecast.io.documents import Document
from lifecast.io.parse_cells import OPEN

_NAME = re.compile(
    r"(?:(?P<code>\w+)[._])?(?P<kind>deaths|exposures|mx|[fmb]ltper|population5?|e0per)"
    r"(?:_(?P<shape>\d+x\d+))?\.(?:txt|dat)(?:\.gz)?",
    re.IGNORECASE,
)
_KINDS = {
    "Deaths": "deaths",
    "Exposure to risk": "exposures",
    "Death rates": "mx",
    "Life tables": "ltper",
    "Population size": "population",
    "Life expectancy at birth": "e0per",
}
_TITLE = re.compile(
    rf"\"?(?P<country>[^\n]+?) *, +(?P<kind>{'|'.join(_KINDS)}) *"
    r"\((?:period,? (?P<shape>\d+x\d+)|abridged|\d-year)\)(?:, (?P<sex>Males|Females|Total))?"
)
_PART_OF_COUNTRY = re.compile(r"[A-Z]{3}(_[A-Z]{2,3}|T[EW]|[TC]ENW|[TC]NP)")
_OTHER_CODES = ("HKG", "TWN")
_SHAPES = ("1x1", "5x1", "1x5", "5x5", "1x10", "5x10")
_SEXES = {"fltper": "female", "mltper": "male", "bltper": "both"}


@dataclass(frozen=True)
class HmdFile:
    """A period file: its population, what it holds, and its ages by years, such as "5x1".

    `official` is whether the code is the HMD's own, and not one worked out from the title.
    """

    document: Document
    code: str
    kind: str
    shape: str
    official: bool = True


def identify(document: Document) -> HmdFile | None:
    """Recognise a file by a name such as IRL.Deaths_1x1.txt, or else by its title."""
    named = _NAME.fullmatch(document.name)
    by_name = None
    if named and named["code"] and (named["shape"] or named["kind"].istitle()):
        official = _official_code(named["code"], dotted=document.name[named.end("code")] == ".")
        code = official or country_code(named["code"]) or named["code"]
        shape = (named["shape"] or "1x1").lower()
        by_name = HmdFile(document, code, named["kind"].lower(), shape, bool(official))
        if official:
            return by_name
    if not re.search(r"(?i)\.(txt|dat)(\.gz)?$", document.name):
        return None
    if not (titled := _title(document)):
        return by_name
    kind = _KINDS[titled["kind"]]
    if kind == "ltper":
        kind = {"Males": "m", "Females": "f"}.get(titled["sex"], "b") + kind
    folders = PurePosixPath(document.member or document.path or "").parts[-3:-1]
    filed = folders[1:] == ("STATS",)
    if named and kind == "population":
        kind = named["kind"].lower()
    code = folders[0] if filed else _country(titled)
    return HmdFile(document, code, kind, titled["shape"] or "1x1", filed)


def _official_code(prefix: str, *, dotted: bool) -> str | None:
    """Return the HMD's code that starts a file's name; None for a word such as "hmd"."""
    code = prefix.upper()
    if code in _OTHER_CODES or (_PART_OF_COUNTRY.fullmatch(code) and country_code(code[:3])):
        return code
    if country := country_code(code):
        return code if code == country else None
    return code if dotted and prefix == code != "HMD" else None


def _title(document: Document) -> re.Match[str] | None:
    opening = document.opening()
    return None if "PopName" in opening else _TITLE.match(opening)


def _country(titled: re.Match[str]) -> str:
    country = titled["country"].removesuffix(", Total Population").removeprefix("The ")
    return country_code(country) or country


def identify_all(documents: Sequence[Document]) -> list[HmdFile]:
    """Recognise the HMD's files among others."""
    return _with_shared_codes(list(filter(None, map(identify, documents))))


def _with_shared_codes(files: list[HmdFile]) -> list[HmdFile]:
    """Give a renamed file the code of those with its title: FRATNP, say, for "France"."""
    if len({file.official for file in files}) < 2:
        return files
    codes = defaultdict(set)
    for file in {file.code: file for file in files if file.official}.values():
        with suppress(DataError):  # It is reported if that population is read.
            if titled := _title(file.document):
                codes[_country(titled)].add(file.code)
    return [
        replace(file, code=min(codes[file.code]))
        if not file.official and len(codes[file.code]) == 1
        else file
        for file in files
    ]


def hmd_source(name: str, files: Sequence[HmdFile], options: ReadingHints) -> Source:
    """List the populations among some files. Each is read when it is first asked for."""
    by_population = defaultdict(list)
    for file in files:
        file.document.note_as_input()
        by_population[file.code].append(file)
    return Source(
        name,
        {
            code: partial(_read, code, by_population[code], options)
            for code in sorted(by_population)
        },
    )


def partners(chosen: HmdFile, neighbours: Sequence[Document]) -> list[HmdFile]:
    """Return a file with those that complete it: exposures for deaths, or the other sex."""
    identified: list[HmdFile | None] = [chosen]
    for document in neighbours:
        with suppress(DataError):  # A neighbour's own faults are no concern here.
            identified.append(identify(document))
    chosen, *beside = _with_shared_codes(list(filter(None, identified)))
    counts = {"deaths", "exposures", "population", "population5"}
    if chosen.kind in counts:
        wanted = counts - {"deaths"} if chosen.kind == "deaths" else {"deaths"}
    else:
        wanted = {"fltper": {"mltper"}, "mltper": {"fltper"}}.get(chosen.kind, set())
    return [chosen, *(file for file in beside if file.code == chosen.code and file.kind in wanted)]


def _best_files(code: str, files: Sequence[HmdFile]) -> list[HmdFile]:
    """Take counts before rates, and the finest ages and years."""

    def having(kinds: Sequence[str], shape: str) -> list[HmdFile]:
        return [file for file in files if file.kind in kinds and file.shape == shape]

    for shape in _SHAPES:
        lives = having(["exposures"], shape)
        if shape.endswith("x1"):
            lives = lives or having(["population"], "1x1") or having(["population5"], "1x1")
        if lives and (deaths := having(["deaths"], shape)):
            return deaths + lives
    for kinds in (["mx"], ["fltper", "mltper"], ["bltper"], ["e0per"]):
        for shape in _SHAPES:
            if matching := having(kinds, shape):
                return matching
    lone = files[0]
    lacking = "Exposures" if lone.kind == "deaths" else "Deaths"
    raise DataError(
        f"{lone.document.name} needs its partner, {code}.{lacking}_{lone.shape}.txt, beside it.",
        code="missing-partner-file",
        remedy="Download that too, or name the exposures with [[exposure]].",
    )


def _with_open_age(ages: Ints) -> Ints:
    """Some releases write the open group as 110, without its plus sign."""
    return np.where((ages == 110) & [False, ages[:, 0].max() == 110], OPEN, ages)


def _read(code: str, files: Sequence[HmdFile], options: ReadingHints) -> Population:
    chosen = _best_files(code, files)
    alike = len({file.document.name for file in chosen}) < len(chosen)
    names = " and ".join(
        file.document.member or str(file.document.path if alike else file.document.name)
        for file in chosen
    )
    if len({file.kind for file in chosen}) < len(chosen):
        raise DataError(
            f"{names} hold the same table for {code} twice.",
            code="duplicate-figures",
            remedy="Keep one release of each.",
        )
    countries = {_country(titled) for file in chosen if (titled := _title(file.document))}
    if len(countries) > 1:
        raise DataError(
            f"{names} are for different populations, by their titles "
            f"({' and '.join(sorted(countries))}).",
            code="different-populations",
            remedy="Download both again together.",
        )
    readings = [
        replace(part, sex=part.sex or _SEXES.get(file.kind, ""), ages=_with_open_age(part.ages))
        for file in chosen
        for part in read_file(file.document, replace(options, measure=None))
    ]
    if len(vintages := sorted({part.vintage for part in readings if part.vintage})) > 1:
        raise DataError(
            f"{names} are from different releases ({'; '.join(vintages)}), which can disagree by "
            "half a year of life expectancy.",
            code="different-releases",
            remedy="Download both again together, or name one as the data and the other with "
            "[[exposure]] to join them all the same.",
        )
    counts = [part for part in readings if part.measure in ("deaths", "exposure")]
    if len({(part.years.min(), part.years.max()) for part in counts}) > 1:
        raise DataError(
            f"{names} cover different years.",
            code="different-years",
            remedy="Download both again together.",
        )
    population = assemble(code, readings, options)
    if chosen[0].kind != "deaths" and any(file.kind in ("deaths", "exposures") for file in files):
        note = data_note(
            "rates-alone",
            f"Rates alone are read, from {names}: deaths and exposures are not both there.",
        )
        return replace(population, notes=(*population.notes, note))
    return population
