"""The columns of a scheme's files: their usual headings, and what is not understood in them."""

import re
from collections.abc import Collection, Sequence

from lifecast.errors import DataError
from lifecast.io.doubts import Doubt, Remedy
from lifecast.io.glossary import listed
from lifecast.io.parse_cells import key, plain, words
from lifecast.io.qualifiers import qualifier_doubts
from lifecast.io.table import Table
from lifecast.io.unread import unread_doubts

_OF_MEMBERS = {
    "id": "member id, member, member no, member number, member ref, member identifier, identifier,"
    " ref, reference, pensioner id, member reference, membership no, membership number, ref no,"
    " reference no, reference number, pensioner no, pensioner number, pensioner ref, id no,"
    " id number, unique id, record id",
    "sex": "gender, member sex, member gender",
    "birth_date": "date of birth, dob, born, birth, member dob, member date of birth",
    "status": "member status, membership status, current status, status code, pension status,"
    " record status, benefit status, scheme status, payment status, status description",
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
    "guarantee_until": "guarantee end, guarantee end date, guaranteed until, guarantee expiry,"
    " guarantee expiry date",
    "escalation": "escalation rate, pension increase, pension increases, increase rate, indexation",
    "rating": "mortality rating",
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
}
_UNDERSTOOD = {
    **dict.fromkeys(DATE_COLUMNS, r"date|(dd|mm|mon|cc|yy)[dmy]*|if|any|applicable|dob|dod|nrd"),
    "pension_age": r"age|nra|npa",
    "end_age": r"age",
    "spouse_share": r"fraction|proportion|members?|pension",
    "escalation": r"pa|annum|annual|yearly|fixed|payment",
    "rating": r"multiple|factor|mortality",
}
_NAMES = re.compile(
    r"(member|spouse)?s?((sur|fore|first|last|middle|full|maiden)?names?|initials?)"
)
_RESULTS = re.compile(r"(expected|ae|rate|improvement)(_\w+)?|interval")


def column_name(heading: str) -> str:
    """Write a heading as it is named in `by`: "Pay Grade" is pay_grade."""
    return "_".join(re.findall(r"[^\W_]+", heading.lower()))


def named_columns(table: Table, names: Collection[str]) -> dict[str, str]:
    """Return the table's column for each of the `names` that it has, by our name or its heading."""
    by_heading = {column_name(heading): column for column, heading in table.headings.items()}
    columns = by_heading | {column_name(column): column for column in reversed([*table.headings])}
    return {name: columns[name] for name in names if name in columns}


def require_columns(table: Table, lacking: Sequence[str], needed: str) -> None:
    """Refuse a table that is `lacking` some columns. `needed` says in a sentence which it needs."""
    if lacking:
        headings = list(table.headings.values())
        raise DataError(
            f"{table.name} has no column for {' or '.join(lacking)}. {needed} Its "
            f"headings are {listed(headings)}.",
            code="missing-column",
            remedy=f"{table.glossary.column_advice(lacking, headings)}",
        )


def member_column_doubts(
    table: Table, also_read: Collection[str], order: str | None
) -> list[Doubt]:
    """Doubt the unread columns that could change the answer, and words that qualify those read."""
    # A surname such as Child is no status, and a doubt would quote it.
    names = [column for column, heading in table.headings.items() if _NAMES.fullmatch(key(heading))]
    doubts = unread_doubts(table, [*_OF_MEMBERS, *also_read, *names], could_be=_COULD_BE)
    for column, understood in _UNDERSTOOD.items():
        if column in table:
            doubts += qualifier_doubts(table, column, understood)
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
    rating = table.wording("rating") if "rating" in table else ""
    if {"year", "years", "yrs", "age"} & set(words(rating)):
        text = (
            f"{rating!r} is in years of age, but a rating is a multiple of the death rate. "
            "Convert it: at older ages, each year of age multiplies the rate by about 1.1."
        )
        remedy = Remedy("to leave the ratings out", ("ignore", table.heading_option("rating")))
        doubts.append(Doubt(table.name, text, (remedy,), code="rating-in-years"))
    return doubts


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
