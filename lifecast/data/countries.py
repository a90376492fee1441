"""The several names of one country: ISO 3166 codes, Eurostat's and the HMD's."""

import re
from collections.abc import Iterable

from lifecast.io.parse_cells import key, words

# ISO 3166 alpha-3, then alpha-2 (or Eurostat's code), the UN's number, and other names.
_COUNTRIES = """
ALB AL 8 Albania; ARM AM 51 Armenia; AUS AU 36 Australia; AUT AT 40 Austria; AZE AZ 31 Azerbaijan;
BEL BE 56 Belgium; BGR BG 100 Bulgaria; BLR BY 112 Belarus; CAN CA 124 Canada;
CHE CH 756 Switzerland; CHL CL 152 Chile; CYP CY 196 Cyprus; CZE CZ 203 Czechia CzechRepublic;
DEU DE 276 Germany DEUTNP; DNK DK 208 Denmark; ESP ES 724 Spain; EST EE 233 Estonia;
FIN FI 246 Finland; FRA FR 250 France FRATNP; GBR UK 826 GB UnitedKingdom GBR_NP;
GEO GE 268 Georgia; GRC EL 300 GR Greece; HRV HR 191 Croatia; HUN HU 348 Hungary;
IRL IE 372 Ireland RepublicOfIreland Eire; ISL IS 352 Iceland; ISR IL 376 Israel;
ITA IT 380 Italy; JPN JP 392 Japan; KOR KR 410 RepublicOfKorea SouthKorea;
LIE LI 438 Liechtenstein; LTU LT 440 Lithuania; LUX LU 442 Luxembourg; LVA LV 428 Latvia;
MDA MD 498 Moldova RepublicOfMoldova; MKD MK 807 NorthMacedonia; MLT MT 470 Malta;
MNE ME 499 Montenegro; NLD NL 528 Netherlands; NOR NO 578 Norway; NZL NZ 554 NewZealand NZL_NP;
POL PL 616 Poland; PRT PT 620 Portugal; ROU RO 642 Romania; RUS RU 643 Russia RussianFederation;
SRB RS 688 Serbia; SVK SK 703 Slovakia; SVN SI 705 Slovenia; SWE SE 752 Sweden;
TUR TR 792 Turkey Turkiye; UKR UA 804 Ukraine; USA US 840 UnitedStates UnitedStatesOfAmerica
"""
_PARTS = {  # The HMD's codes for parts of countries.
    "DEUTE": "East Germany",
    "DEUTW": "West Germany",
    "GBRTENW": "England and Wales",
    "GBR_NIR": "Northern Ireland",
    "GBR_SCO": "Scotland",
}
_NAMES = {names[0]: names for names in map(str.split, _COUNTRIES.split(";"))}
_CODE_OF = {key(name): code for code, names in _NAMES.items() for name in names}
_PART_OF = {key(name): code for code, title in _PARTS.items() for name in (code, title)}


def country_code(name: object) -> str | None:
    """Return "IRL" for "Ireland", "IE", "irl" or 372; None for a name that is not listed."""
    return _CODE_OF.get(key(str(name)))


def whole_country(name: str, aliases: Iterable[str] = ()) -> str | None:
    """Return the country that a population is, or is a part of: "GBR" for "Scotland".

    A code that is not listed, of three capitals or the UN's digits, stands for itself. It may be
    among the population's `aliases`.
    """
    if part := _PART_OF.get(key(name)):
        return part[:3]
    codes = [code for code in (name, *aliases) if re.fullmatch(r"[A-Z]{3}|\d{1,3}", code)]
    return next(filter(None, map(country_code, [name, *codes])), max(codes, default=None))


def are_other_countries(first: str | None, second: str | None) -> bool:
    """Whether two results of `whole_country` are known to be different countries."""
    if not (first and second) or first == second:
        return False
    # Letters and digits that are both unlisted may be two codes of one country.
    return first in _NAMES or second in _NAMES or first.isdecimal() == second.isdecimal()


def country_in(title: str) -> str:
    """Return the code of the one country, or part of one, that a title spells out; or else ""."""
    codes, named, rest = _CODE_OF | _PART_OF, set(), words(title)
    while rest:
        length = next((length for length in (4, 3, 2) if "".join(rest[:length]) in codes), 1)
        if len(phrase := "".join(rest[:length])) > 3 and phrase in codes:
            named.add(codes[phrase])
        rest = rest[length:]
    return named.pop() if len(named) == 1 else ""


def is_irish(population: str) -> bool:
    """Whether a population is Ireland's, for which the CSO's published bases are meant."""
    return country_code(population) == "IRL"


def is_in_uk(population: str) -> bool:
    """Whether a population is the United Kingdom's, or that of one of its countries."""
    parts = {
        key(name) for code in _PARTS if code.startswith("GBR") for name in (code, _PARTS[code])
    }
    return country_code(population) == "GBR" or key(population) in {*parts, "england", "wales"}


def is_foreign(population: str) -> bool:
    """Whether a population is known to be another country than Ireland, or a part of one."""
    return population in _PARTS or country_code(population) not in (None, "IRL")


def country_name(name: str) -> str:
    """Return "New Zealand" for "NZL_NP"; a name that is not a listed code is left as it is."""
    code = country_code(name)
    if code is None or name not in (code, eurostat_code(code), hmd_code(code)):
        return _PARTS.get(name, name)
    joined = next(spelling for spelling in _NAMES[code] if spelling != spelling.upper())
    return re.sub("(?<=[a-z])(?=[A-Z])", " ", joined).replace(" Of ", " of ")


def eurostat_code(name: str) -> str:
    """Return Eurostat's code of a country; a name that is not listed is taken as a code."""
    code = country_code(name)
    return _NAMES[code][1] if code else name.upper()


def hmd_code(name: str) -> str:
    """Return the HMD's code of a country's whole population, or the name itself as a code."""
    code = country_code(name) or name.upper()
    return {"DEU": "DEUTNP", "FRA": "FRATNP", "GBR": "GBR_NP", "NZL": "NZL_NP"}.get(code, code)
