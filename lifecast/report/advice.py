"""Notes and warnings for the reader of a page or a chart, who has no command line.

A message says what is wrong first, and then what to do about it. The reader gets the first part.
"""

import re
from collections.abc import Iterable

from lifecast.diagnostics import PAGE
from lifecast.messages import as_message

_SENTENCES = re.compile(r"(?<=[.?]) (?=[A-Z]|--[a-z]|[a-z_]+=)")
_FLAG = re.compile(r"(?<![^ (])--([a-z][a-z-]*)")
_ASIDE = re.compile(
    r" \((?=[^()]*((?<![^ (])--[a-z]|`|the setting |[a-z]=))[^()]*\)(?!:)|; see `\w+`"
)
_CODE = re.compile(r"(?<![^ (])--[a-z]|`|\bin Python\b|(?<![\w:,=])[a-z_0-9]+=\S")
_VERBS = (
    "add|ask|check|choose|compare|confirm|consider|correct|fit|give|keep|leave|lengthen|look|lower"
    "|name|put|run|save|say|see|try|use"
)
_ORDER = re.compile(rf"(?i:{_VERBS}) |(If|For|To|With) .*, ({_VERBS}) ")
_LAST_ORDER = re.compile(rf"[:;] ({_VERBS}) .*")


def in_words(line: str) -> str:
    """Return a message without its advice on options.

    Examples
    --------
    >>> in_words("The last year is an outlier. If it will pass, give --shock-years 1918.")
    'The last year is an outlier.'
    """
    message = as_message(line)
    first, *rest = _SENTENCES.split(_ASIDE.sub("", message.text))
    if (order := _LAST_ORDER.search(first)) and _CODE.search(order[0]):
        first = first[: order.start()] + "."
    first = _FLAG.sub(lambda flag: f'the option "{flag[1].replace("-", " ")}"', first)
    kept = [one for one in rest if not (_CODE.search(one) or _ORDER.match(one))]
    return message.changed(text=" ".join([first, *kept])).worded(PAGE)


def for_reader(lines: Iterable[str]) -> list[str]:
    """Return messages `in_words`, each once."""
    return list(dict.fromkeys(map(in_words, lines)))
