"""The columns of a scheme's files: their usual headings, and what is not understood in them."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from lifecast.arrays import Bools
from lifecast.errors import DataError, runs
from lifecast.io.doubts import Doubt, Remedy
from lifecast.io.glossary import listed
from lifecast.io.parse_cells import key, plain, without_brackets, words
from lifecast.io.qualifiers import qualifier_doubts, title_doubt
from lifecast.io.sheets import cell_text
from lifecast.io.table import Table
from lifecast.io.tabular import synonym_lookup
from lifecast.io.unread import column_remedies, contents, depends_on, is_date, unread_doubts
from lifecast.members.status import name_several_statuses

_OF_MEMBERS = {
    "id": "member id, member, member no, member number, member ref, member identifier, identifier,"
    " ref, reference, pensioner id, member reference, membership no, membership number, ref no,"
    " reference no, reference number, pensioner no, pensioner number, pensioner ref, id no,"
    " id number, unique id, record id",
    "sex": "gender, member sex, member gender, m/f, m or f, male/female, sex code, sex cd,"
    " gender code, gender cd",
    "birth_date": "date of birth, dob, born, birth, member dob, member date of birth",
    "status": "member status, membership status, current status, status code, pension status,"
    " record status, benefit status, scheme status, payment status, status description,"
    " stadas",
    "start_date": "entry date, date of entry, pension start date, date pension commenced,"
    " date became pensioner, commencement date, retirement date, date of retirement, date retired,"
    " dor, pension commencement date, date pension started, date of commencement, pension date,"
    " actual retirement date, retired on, payment start date, in payment from",
    "pension_age": "nra, npa, normal retirement age, normal pension age, retirement age,"
    " normal pensionable age, scheme pension age, scheme retirement age",
    "due_date": "nrd, npd, normal retirement date, normal pension date, expected retirement date",
    "exit_date": "date of exit, date left, leaving date, termination date, date of leaving, dol",
    "exit_reason": "type of exit, exit type, reason for exit, reason, mode of exit,"
    " reason for leaving, cessation reason, termination reason",
    "death_date": "date of death, dod, date deceased, deceased date, date died, died on, died,"
    " deceased, dead, death",
    "end_date": "pension end date, cease date, cessation date, date ceased, date of cessation,"
    " expiry date, stop date, payable until, payable to, payment end date, pension cease date",
    "end_age": "cease age, cessation age, payable to age, expiry age, stop age",
    "tranche": "tranche name, element, pension element, benefit element, component,"
    " pension component, benefit tranche, pension tranche",
    "pension": "annual pension, yearly pension, pension amount, amount of pension, amount,"
    " pension pa, current pension, gross pension, gross annual pension, annual gross pension,"
    " total pension, total annual pension, pension per annum, annual amount, pension in payment,"
    " current annual pension, current pension pa, gross pension pa, annual pension amount,"
    " monthly pension, gross monthly pension, pension per month, pension pm, weekly pension,"
    " pension per week, pension pw",
    "deferred_pension": "preserved pension, accrued pension, deferred pension pa,"
    " preserved pension pa, accrued pension pa, revalued pension, current deferred pension",
    "pension_period": "",
    "pension_start": "start pension, start pension amount, opening pension, pension at start",
    "pension_end": "end pension, end pension amount, closing pension, pension at end",
    "review_date": "pension review date",
    "pensioner_type": "type of pensioner",
    "scheme": "scheme name, scheme id",
    "spouse_share": "spouse fraction, spouses share, spouses fraction, spouse percentage,"
    " spouses percentage, spouse pct, spouse proportion, spouses proportion, reversion",
    "spouse_pension": "spouses pension, spouse pension pa, spouses pension pa,"
    " contingent spouses pension, contingent spouse pension, reversionary pension",
    "spouse_birth_date": "spouse dob, spouses dob, spouse date of birth, spouses date of birth",
    "spouse_sex": "spouse gender, spouses sex, spouses gender",
    "guarantee_until": "guarantee end, guarantee end date, guaranteed until, guarantee expiry,"
    " guarantee expiry date",
    "escalation": "escalation rate, pension increase, pension increases, increase rate, indexation",
    "rating": "mortality rating",
    "age_rating": "age adjustment, rating years, rating in years, years rating",
    "age": "age last birthday, current age",  # A member's date of birth says it better.
}
_OF_TOTALS = {
    "year": "calendar year",
    "exposure": "lives exposure, exposure lives, exposed to risk",
    "deaths": "lives deaths, deaths lives, actual deaths",
    "exposure_amount": "amounts exposure, exposure amounts, amount exposure",
    "deaths_amount": "amounts deaths, deaths amounts, amount deaths",
    "exposure_amount_squared": "",
    "mean_pension": "",
    "mean_pension_at_death": "",
    "mean_pension_squared": "",
    "mean_over_ages": "",
    "method": "",
}
COLUMNS = {
    name: others.split(",") if others else [] for name, others in (_OF_MEMBERS | _OF_TOTALS).items()
}
"""Each column of a file of members or of totals, with the other headings that mean it."""

_ABBREVIATIONS = {
    **dict.fromkeys(["no", "num", "nbr"], "number"),
    **dict.fromkeys(["mbr", "mem"], "member"),
    **{"dt": "date", "cd": "code", "ann": "annual", "pen": "pension", "amt": "amount"},
    **{"ret": "retirement", "esc": "escalation", "incr": "increase", "%": "percentage"},
}
_PATTERNS = {
    "id": r"(employee|staff|payroll|policy|personnel|record|(scheme )?member|pensioner) "
    r"(number|id|ref|reference|code)|pps( ?n| number)?|(ni|national insurance) number|nino|urn",
    "pension": r"((total|current|annual|gross|yearly) )*pension"
    r"( (amount|p ?a|per annum|per year|in payment|payable|eur|euro|gbp))*"
    r"( (as )?at (the )?valuation( date)?)?",
    "pension_age": r"(normal )?retirement age",
    "start_date": r"vesting date|date vested|pension commenced",
    "exit_reason": r"(exit|cease|cessation) (code|reason)|reason (ceased|for cessation)",
    "escalation": r"(pension |annual )?(increases?|escalation|indexation)"
    r"( (type|basis|rate|in payment|percentage))?",
    "spouse_share": r"(spouse|widow|dependant)( ?s)? (percentage|share|fraction)",
    "spouse_pension": r"widow(er)? ?s pension",
}
"""Families of headings. They serve only where a table has none of those listed for the column."""
_LOOKUP = synonym_lookup(COLUMNS)

PENSIONER_TYPES = ("pensioner_type", "type")
"""The headings under which a file may give normal, ill-health, dependant and so on."""

DATE_COLUMNS = (
    "birth_date",
    "start_date",
    "due_date",
    "exit_date",
    "death_date",
    "end_date",
    "review_date",
    "spouse_birth_date",
    "guarantee_until",
)
_COULD_BE = {
    "dates": ("death_date", "start_date", "due_date", "end_date", "exit_date"),
    "ages": ("pension_age", "end_age"),
    "flags": ("status",),
    "statuses": ("status",),
    "amounts": ("pension", "pension_age", "spouse_pension", "spouse_share"),
    "rates": ("escalation", "spouse_share"),
    "increases": ("escalation",),
    "terms": (),
}
_LIKELY = {
    "status": r"^statuses (?!.*marital)",
    "death_date": r"^dates (?!.*(spouse|notif)).*(death|died|deceased)",
    "escalation": r"^\w+ .*(increas|\besc|index)",
    "spouse_share": r"^rates .*(spouse|widow|dependant)",
    "spouse_pension": r"(spouse|widow|dependant)s? (s )?pension",
}
_INCREASES = re.compile(r"\b(?:cpi|rpi|lpi|inflation)(?![a-z])|fixed \d|% (?:fixed|compound)")
_TERMS = re.compile(r"\b(?:index.?linked|escalating|increasing|joint li[fv]e|guaranteed)|\d ?%")
_NOTES = re.compile(r"\b(notes?|comments?|remarks?|address)\b")
_DEATH_IN_NOTE = re.compile(r"(member )?(died|deceased|dead|rip)( on)?( ?[-:]? ?\d.*)?\.?")
_AT_LEAVING = re.compile(
    r"^(?!.*revalued).*pensions? .*\bat (the )?(date of leaving|leaving|dol)\b"
)
_MOST_LABELS = 20
_UNDERSTOOD = {
    **dict.fromkeys(DATE_COLUMNS, r"date|(dd|mm|mon|cc|yy)[dmy]*|if|any|applicable|dob|dod|nrd"),
    "pension_age": r"age|nra|npa",
    "end_age": r"age",
    "spouse_share": r"fraction|proportion|members?|pension",
    "escalation": r"pa|annum|annual|yearly|fixed|payment",
    "rating": r"multiple|factor|mortality",
    "age_rating": r"age|older|added",
}
_NAMES = re.compile(
    r"(member|spouse)?s?((sur|fore|first|last|middle|full|maiden)?names?|initials?)"
)
_RESULTS = re.compile(r"(expected|ae|rate|improvement)(_\w+)?|interval")


def column_name(heading: str) -> str:
    """Write a heading as it is named in `by`: "Pay Grade" is pay_grade."""
    return "_".join(re.findall(r"[^\W_]+", heading.lower()))


def usual_name(heading: str) -> str | None:
    """Return our name for a heading, once its abbreviations are spelled out."""
    bare = without_brackets(heading)
    parts = [*words(bare), *(["%"] if "%" in bare else [])]
    wording = " ".join(_ABBREVIATIONS.get(word, word) for word in parts)
    fitting = (name for name, pattern in _PATTERNS.items() if re.fullmatch(pattern, wording))
    return _LOOKUP[key(wording)][0] if key(wording) in _LOOKUP else next(fitting, None)


def with_usual_names(table: Table) -> Table:
    """Name the columns that the table still lacks, where a heading fits their family."""
    fitting: dict[str, list[str]] = {}
    for column, heading in table.headings.items():
        name = None if column in COLUMNS else usual_name(heading)
        if name in _OF_MEMBERS and name not in table:
            fitting.setdefault(name, []).append(column)
    if "id" in fitting:  # Of several references, the one that best tells the members apart.
        fitting["id"] = [max(fitting["id"], key=lambda column: table.cells[column].nunique())]
    names = {name: columns[0] for name, columns in fitting.items() if len(columns) == 1}
    dated = "pension_start" in table and contents(table, "pension_start") == "dates"
    if dated and "start_date" not in table:
        names["start_date"] = "pension_start"
    in_years = "rating" in table and {"year", "years", "yrs", "age"} & {
        *words(table.wording("rating"))
    }
    if in_years and "age_rating" not in table:
        names["age_rating"] = "rating"
    return table.renamed(names) if names else table


def named_columns(table: Table, names: Collection[str]) -> dict[str, str]:
    """Return the table's column for each of the `names` that it has, by our name or its heading."""
    by_heading = {column_name(heading): column for column, heading in table.headings.items()}
    columns = by_heading | {column_name(column): column for column in reversed([*table.headings])}
    return {name: columns[name] for name in names if name in columns}


def require_columns(table: Table, lacking: Sequence[str], needed: str) -> None:
    """Refuse a table that is `lacking` some columns. `needed` says in a sentence which it needs."""
    if lacking:
        headings = list(table.headings.values())
        unknown = [heading for name, heading in table.headings.items() if name not in COLUMNS]
        if lacking == ["pension"]:
            unknown = [heading for heading in unknown if "pen" in plain(heading)] or unknown
        raise DataError(
            f"{table.name} has no column for {' or '.join(lacking)}. {needed} Its "
            f"headings are {listed(headings)}.",
            code="missing-column",
            remedy=table.glossary.column_advice(lacking, headings, unknown),
        )


def member_column_doubts(
    table: Table, also_read: Collection[str], order: str | None, dead: Bools
) -> list[Doubt]:
    """Doubt the unread columns that could change the answer, and words that qualify those read.

    `dead` marks the records that give a death.
    """
    # A surname such as Child is no status, and a doubt would quote it.
    names = [column for column, heading in table.headings.items() if _NAMES.fullmatch(key(heading))]
    read = {*_OF_MEMBERS, *also_read, *names, *table.filtered}
    unread = [column for column in table.headings if column not in read]
    notes = [column for column in unread if _NOTES.search(" ".join(words(column)))]
    notes = [column for column in notes if contents(table, column) in ("", "statuses")]
    doubts = unread_doubts(table, [*read, *notes], could_be=_COULD_BE, likely=_LIKELY)
    for column in unread:
        if column in notes:
            doubts += _death_in_notes(table, column, dead)
        elif not contents(table, column):
            doubts += _label_doubts(table, column)
    for column, understood in _UNDERSTOOD.items():
        if column in table:
            doubts += qualifier_doubts(table, column, understood)
    doubts += [
        title_doubt(table, title, "dates pensions at leaving. Revalue them to the valuation.")
        for title in table.titles
        if _AT_LEAVING.search(plain(title))
    ]
    for column in DATE_COLUMNS if order is None else ():
        if re.search(r"\bmm\W?dd\W?yy", plain(heading := table.headings.get(column, ""))):
            remedy = Remedy("if every date is so", ("dates", "month-first"))
            doubts.append(
                Doubt(
                    table.name,
                    f"{heading!r} puts the month first.",
                    (remedy,),
                    code="month-first-dates",
                )
            )
    return doubts


def _label_doubts(table: Table, column: str) -> list[Doubt]:
    """Doubt a column of words that tell statuses apart, or give terms such as "Fixed 3%"."""
    values = [cell_text(cell) for cell in table.distinct(column)[1][: _MOST_LABELS + 1]]
    if len(values) > _MOST_LABELS:
        return []
    if increases := [value for value in values if _INCREASES.search(plain(value))]:
        kind, values = "increases", increases
    elif terms := [value for value in values if _TERMS.search(plain(value))]:
        kind, values = "terms", terms
    elif name_several_statuses(values) and not (
        "status" in table and depends_on(table, column, "status")
    ):
        kind = "statuses"
    else:
        return []
    remedies = column_remedies(table, column, kind, _COULD_BE[kind], _LIKELY)
    quoted = listed([value for value in values if len(value) < 40 and not is_date(value)])
    text = f"The column {table.heading_option(column)!r} holds {kind} ({quoted}), and is not read."
    return [Doubt(table.name, text, tuple(remedies), code="unread-column")]


def _death_in_notes(table: Table, column: str, dead: Bools) -> list[Doubt]:
    """Doubt a note such as "Died 3/5/2026" on a record that gives no death."""
    codes, cells = table.distinct(column)
    noted = np.array([bool(_DEATH_IN_NOTE.fullmatch(plain(cell_text(cell)))) for cell in cells])
    if not (unrecorded := noted[codes] & ~dead).any():
        return []
    option = table.heading_option(column)
    text = (
        f"{option!r} says that a member has died, but the record gives no death (row "
        f"{runs(table.rows[unrecorded][:5])}). Give its status or its death_date."
    )
    remedy = Remedy("if those members are alive", ("ignore", option))
    return [Doubt(table.name, text, (remedy,), code="unread-column")]


def totals_column_doubts(table: Table, also_read: Collection[str]) -> list[Doubt]:
    """Doubt a file of totals likewise. It may be a study's own output, with its results."""
    results = [column for column in table.headings if _RESULTS.fullmatch(column_name(column))]
    doubts = unread_doubts(table, ["sex", "age", "scheme", *_OF_TOTALS, *results, *also_read])
    understood = {"age": "last|birthday", "exposure": "life|central|initial", "deaths": ""}
    understood |= dict.fromkeys(["exposure_amount", "deaths_amount"], "eur|euros?|gbp|pa")
    for column, pattern in understood.items():
        if column in table:
            doubts += qualifier_doubts(table, column, pattern)
    return doubts
