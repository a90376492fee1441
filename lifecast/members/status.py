"""Reading members' statuses from the words that Irish and British exports use for them."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pandas as pd

from lifecast.arrays import Bools, Ints
from lifecast.io.doubts import Doubts, Remedy
from lifecast.io.glossary import STATUSES
from lifecast.io.parse_cells import MISSING, key, plain, words
from lifecast.io.sheets import cell_text
from lifecast.io.table import Table
from lifecast.io.unread import contents
from lifecast.members.privacy import quotable


class Status(IntEnum):
    """Who a member is. A record has exactly one status on any day."""

    PENSIONER = 0
    DEFERRED = 1
    ACTIVE = 2
    DEPENDANT = 3
    CHILD = 4
    DEAD = 5
    LEFT = 6


STATUS_NAMES = tuple(status.name.lower() for status in Status)
UNSTATED = -1


class Exit(IntEnum):
    """Why a member left."""

    INVALID = -1
    NONE = 0
    DEATH = 1
    OTHER = 2


@dataclass(frozen=True)
class Meaning:
    """What a cell says: the `kind` of living member, and any `exit`."""

    kind: int = UNSTATED
    exit: Exit = Exit.NONE


# Longer phrases come before the words in them.
_PHRASES = {
    "left": r"transfer(red|s)?( out| paid)?( to (a )?(prsa|(an)?other scheme))?|tv out"
    r"|(full(y)? |trivial(ly)? )?commut(ed|ations?)|(bought|cashed) out"
    r"|refund(ed|s)?( of contributions)?|((exit|leaver|left) )?no (further )?(liability|benefits?)"
    r"|ceased|expired|^other( exit)?$|^left$",
    "dead": r"(deaths?|died)( in (service|deferment|retirement))?|dead|deceased|decd|dcd|rip",
    "child": r"child(s|ren|rens)?|orphans?|son|daughter",
    "dependant": r"depend[ae]nts?|deps|widow(er)?s?|spouses?"
    r"|(civil )?partners?|survivors?|wife|husband",
    "deferred": r"((left( service)?|leaver|terminated) (with )?)?"
    r"(deferreds?|def[ds]?|preserved|paid up|frozen|vested)( leavers?)?|leavers? with benefits?",
    "pensioner": r"pensioners?|pens?|retired( (normal|early|late))?|retirees?|annuitants?"
    r"|in pay(ment)?|ill ?health|((early|late|normal) )?retirements?",
    "active": r"actives?|act|in service|contributing|contributors?|employed|employees?",
    "alive": r"alive|living|live|current|in force",
}
_FILLER = re.compile(r"\b(members?|pensions?|benefits?|adult|surviving|data|and|or|er|s|\d+)\b")
_VAGUE = re.compile(r"suspend|inactive|leaver|left|terminat|exit|withdr|lapse|opt|pending|benefici")
_ILL = re.compile(r"ill ?health|\bih|incapac|disab")
_CODED = {
    **{status.name.lower(): Meaning(status) for status in Status if status < Status.DEAD},
    **dict.fromkeys(["dead", "death"], Meaning(exit=Exit.DEATH)),
    **dict.fromkeys(["left", "other"], Meaning(exit=Exit.OTHER)),
    "alive": Meaning(),
}
_LETTERS = {"d": _CODED["dead"], "x": _CODED["left"]}
_LIKELY = {
    "p": ("pensioner", "deferred"),
    "r": ("pensioner", "left"),
    "d": ("deferred", "dead", "dependant"),
    "a": ("active", "alive"),
    "c": ("child", "left"),
    "w": ("dependant", "left"),
    "s": ("dependant", "pensioner"),
    "l": ("deferred", "left", "alive"),
    **dict.fromkeys(["left", "leaver", "left service"], ("deferred", "left")),
    **dict.fromkeys(
        ["dep", "wd", "wid", "widw", "beneficiary", "beneficiaries"], ("dependant", "child")
    ),
    **dict.fromkeys(["exits", "trf", "tfr", "tfrd", "to", "tv"], ("left", "dead")),
    **dict.fromkeys(["dec", "dd", "dth"], ("dead", "deferred")),
    "df": ("deferred", "dead"),
    "leavers": ("deferred", "left"),
    **dict.fromkeys("tx", ("left", "dead")),
}
_USUAL_MEANINGS = ("pensioner", "deferred", "dead", "left")
_KIND_HEADING = re.compile(
    r"(member(ship)?|pension(er)?|benefit|beneficiary|record|retirement|payee|liability)?"
    r"(type|category|class)|typeof(member|pension|pensioner|benefit|retirement)|relationship"
)
_TYPE_OF_MEMBER = re.compile(r"(member(ship)?|beneficiary|record|payee|liability)?type")
_TEMPORARY = re.compile(r"\b(bridg(e|ing)|temporary|temp)\b")
_YES, _NO = {"y", "yes", "true", "1", "x"}, {"n", "no", "false", "0"}
_MOST_ASKED = 12


@dataclass(frozen=True, eq=False)
class Stated:
    """What the words of a table say of each record.

    Attributes
    ----------
    kind
        A living `Status`, or `UNSTATED`.
    reason, exit
        The `Exit` that `exit_reason` gives; and that which any column or the sheet's name gives.
    alive
        Where `exit_reason` says that the member is alive.
    unclear
        Where a status is not understood.
    columns
        The columns that were read.
    """

    kind: Ints
    reason: Ints
    exit: Ints
    alive: Bools
    unclear: Bools
    ill_health: Bools
    columns: list[str]


def meaning_of(text: str) -> Meaning | None:
    """Read a status, or return None unless every word of it is understood.

    >>> Status(meaning_of("Deferred Pensioner").kind), meaning_of("Transferred out").exit
    (<Status.DEFERRED: 1>, <Exit.OTHER: 2>)
    >>> meaning_of("Spouse of deceased member") is None
    True
    """
    named, rest = _statuses_in(text)
    if rest or not named:
        return None
    exits = [_CODED[name].exit for name in named if name in ("dead", "left")]
    if len(exits) > 1 or ("dead" in named and {"dependant", "child"} & set(named)):
        return None  # It could be the member who is dead, or the one who is paid.
    kinds = [_CODED[name].kind for name in named if _CODED[name].kind != UNSTATED]
    return Meaning(kinds[0] if kinds else UNSTATED, exits[0] if exits else Exit.NONE)


def _statuses_in(text: str) -> tuple[list[str], str]:
    """Return the statuses that a text names, the most telling first, and its other words."""
    rest, named = " ".join(words(text)), []
    for name, pattern in _PHRASES.items():
        rest, count = re.subn(rf"\b(?:{pattern})\b", " ", rest)
        if count:
            named.append(name)
    return named, _FILLER.sub("", rest).strip()


def sheet_meaning(table: Table) -> Meaning | None:
    """Read a sheet's name, such as "Deferreds 2025". One that names two kinds tells nothing."""
    if code := table.glossary.code(table.tab, STATUSES) if table.tab else None:
        return _CODED[code]
    several = re.search(r"[&+,/]|\band\b", plain(table.tab)) and len(_statuses_in(table.tab)[0]) > 1
    name = re.sub(r"(?i)\b(list(ing)?|extract|export|records?|as at|at)\b", "", table.tab)
    return Meaning() if several else None if key(name) == "other" else meaning_of(name)


def ask_about_sheet_name(table: Table, doubts: Doubts) -> None:
    """Ask about a name such as "Leavers", if nothing else gives the status of a sheet's members."""
    stated = {"status", "exit_reason", "death_date"} & set(table.headings) or sheet_meaning(table)
    if not stated and _hints_at_status(table.tab):
        _ask(table, "the sheet's name", table.tab, doubts)


def name_several_statuses(texts: Sequence[str]) -> bool:
    """Whether some labels tell pensioners or deferred members from others, in any words."""
    named = {found[0] for text in texts if (found := _statuses_in(text)[0])} - {"alive"}
    return len(named) > 1 and bool(named & {"pensioner", "deferred", "dead"})


def temporary_pensions(table: Table) -> Bools:
    """Mark the records whose tranche or type says that they are bridging or temporary."""
    marked = np.zeros(len(table), dtype=bool)
    for column in table.headings:
        if column == "tranche" or _KIND_HEADING.fullmatch(key(column)):
            codes, cells = table.distinct(column)
            # A temporary member of staff has a pension for life.
            of_pension = column == "tranche" or re.search("pension|benefit", key(column))
            texts = [" ".join(words(cell_text(cell))) for cell in cells]
            matches = [
                _TEMPORARY.search(text) if of_pension else text.startswith("bridging")
                for text in texts
            ]
            marked |= np.array([*map(bool, matches)])[codes]
    return marked


def is_titled_deferred(table: Table) -> bool:
    """Whether the file's name, or a title, speaks of members who have yet to retire."""
    titles = " ".join(words(" ".join([table.name, *table.titles])))
    return bool(re.search(r"\b(deferred|preserved|leaver|active)s?\b", titles))


def holds_death_flags(table: Table) -> bool:
    """Whether a column such as "Deceased" holds yes and no, and not dates."""
    if "death_date" not in table or table.cells["death_date"].iloc[:500].nunique() > 8:
        return False
    texts = {plain(cell_text(cell)) for cell in table.distinct("death_date")[1]} - MISSING
    return bool(texts) and texts <= _YES | _NO


def read_stated(table: Table, doubts: Doubts) -> Stated:
    """Combine the sheet's name, any types, `exit_reason` and `status`, each outranking the last."""
    size = len(table)
    kind, exits = np.full(size, UNSTATED, dtype=np.int8), np.zeros(size, dtype=np.int8)
    reason, alive = exits.copy(), np.zeros(size, dtype=bool)
    unclear, ill_health = alive.copy(), alive.copy()
    if named := sheet_meaning(table):
        kind[:], exits[:] = named.kind, named.exit
    types = [name for name in table.headings if _KIND_HEADING.fullmatch(key(name))]
    columns = [*types, *(name for name in ("exit_reason", "status") if name in table)]
    for column in columns:
        codes, cells = table.distinct(column)
        texts = [cell_text(cell) for cell in cells]
        meanings = _meanings(table, column, texts, np.bincount(codes), doubts)
        own_kind, own_exit = np.array(
            [(entry.kind, entry.exit) if entry else (UNSTATED, Exit.INVALID) for entry in meanings],
            np.int8,
        )[codes].T
        kind = _outranked(kind, own_kind)
        exits = np.where((own_exit > 0) & (exits != Exit.DEATH), own_exit, exits)
        ill_health |= np.array([bool(_ILL.search(" ".join(words(entry)))) for entry in texts])[
            codes
        ]
        if column == "exit_reason":
            reason = own_exit
            alive = (own_exit == Exit.NONE) & ~table.missing(column)
        else:
            unclear |= own_exit == Exit.INVALID
    if holds_death_flags(table):
        died = pd.Series(table.text("death_date")).map(plain).isin(_YES).to_numpy()
        exits[died] = Exit.DEATH
        if (
            "exit_date" in table
            and "exit_reason" not in table
            and not table.missing("exit_date").any()
        ):
            alive = ~died  # As data for survival analysis: each date is when a life was last seen.
    exits = np.where(reason == Exit.INVALID, reason, exits)
    return Stated(kind, reason, exits, alive, unclear, ill_health, columns)


def _outranked(kind: Ints, later: Ints) -> Ints:
    """Let a later column's status replace an earlier one's, unless it says less.

    A widow who is "in payment" stays a dependant, and an "active" pensioner stays a pensioner.
    """
    weak = (later == UNSTATED) | ((later == Status.ACTIVE) & (kind != UNSTATED))
    return np.where(weak | ((kind >= Status.DEPENDANT) & (later < kind)), kind, later)


def _meanings(
    table: Table, column: str, texts: list[str], counts: Ints, doubts: Doubts
) -> list[Meaning | None]:
    """Read a column's distinct cells, and ask about those that are in doubt."""
    is_type = column not in ("status", "exit_reason")
    meanings = {text: _meaning(table, text, is_type=is_type) for text in texts}
    unsure = _left_but_perhaps_deferred(table, meanings)
    meanings |= dict.fromkeys(unsure)
    unknown = [text for text in texts if meanings[text] is None]
    if is_type:
        lettered = all(len(text) <= 1 for text in texts) and contents(table, column) == "statuses"
        # With no status beside it, a member's type that is only a code may well be the status.
        coded = (
            "status" not in table and _TYPE_OF_MEMBER.fullmatch(key(column)) and len(unknown) > 1
        )
        lettered |= bool(coded) and all(map(_is_code, unknown))
        asked = [text for text in unknown if lettered or _hints_at_status(text)]
        meanings |= {text: Meaning() for text in unknown if text not in asked}
    elif column == "exit_reason" and "status" not in words(table.headings[column]):
        # D and X are the usual codes for exits. Among codes for the living, D may be deferred.
        others = [meanings[text] for text in texts if plain(text) not in {*_LETTERS, *MISSING}]
        of_living = any(meaning is not None and meaning.kind != UNSTATED for meaning in others)
        of_living |= any(plain(text) == "p" for text in texts)
        asked = [text for text in unknown if plain(text) == "d" and of_living]
        meanings |= {text: _LETTERS.get(plain(text)) for text in unknown if text not in asked}
    else:
        asked = unknown
    shown = quotable(Counter(dict(zip(texts, counts.tolist(), strict=True))))
    asked = [*unsure, *(text for text in asked if text not in unsure)]
    if all(map(_is_code, filter(None, texts))):
        shown = texts  # No name or date has slipped in among them.
    asked = [text for text in asked if text in shown or _hints_at_status(text)]
    for text in asked[:_MOST_ASKED]:
        _ask(table, repr(table.heading_option(column)), text, doubts)
    return [meanings[text] for text in texts]


def _left_but_perhaps_deferred(table: Table, meanings: dict[str, Meaning | None]) -> list[str]:
    """Find "Left" where it may mean deferred: some have yet to retire, but no word says so."""
    kinds = {meaning.kind for meaning in meanings.values() if meaning}
    before_retirement = Status.ACTIVE in kinds or "pension_age" in table or "due_date" in table
    if Status.DEFERRED in kinds or not before_retirement:
        return []
    return [
        text for text in meanings if key(text) == "left" and not table.glossary.code(text, STATUSES)
    ]


def _meaning(table: Table, text: str, *, is_type: bool) -> Meaning | None:
    code = table.glossary.code(text, STATUSES)
    meaning = Meaning() if plain(text) in MISSING else meaning_of(text)
    if code == "alive" and meaning and meaning.exit == Exit.NONE:
        return meaning  # "Deferred" is alive, and says more.
    if code:
        return _CODED[code]
    # As a type of pension, these words may say how it arose, and not that it has stopped.
    if is_type and re.fullmatch(r"deaths?\b.*|transfers?|commutations?|other", plain(text)):
        return None
    return meaning


def _hints_at_status(text: str) -> bool:
    """Whether a short text with no figures holds a word of status, and so is no personal detail."""
    hinted = plain(text) != "other" and (_statuses_in(text)[0] or _VAGUE.search(plain(text)))
    return bool(hinted) and len(words(text)) <= 6 and not re.search(r"\d{3}|\d/\d", text)


def _is_code(text: str) -> bool:
    """Whether a text is a number or capitals, as a code is."""
    return bool(re.fullmatch(r"\d\d?|[A-Z]{2,4}", text))


def _ask(table: Table, place: str, text: str, doubts: Doubts) -> None:
    named = [name for name in _statuses_in(text)[0] if name != "alive"]
    likely = _LIKELY.get(plain(text)) or dict.fromkeys([*named, *_USUAL_MEANINGS])
    doubts.add(
        table.name,
        f"What does {text!r} mean in {place}? It may be any of "
        f"{', '.join(STATUS_NAMES)}; or alive, to go by the dates.",
        *(Remedy(f"if it means {name}", ("codes", f"{text}={name}")) for name in likely),
        code="status-unclear",
    )
