"""Names such as eurostat:IE: when to use the cache, and when to ask the publisher."""

import os
import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from typing import TypeVar

from lifecast.diagnostics import Diagnostic, data_note
from lifecast.errors import DataError, DownloadError, SettingError
from lifecast.io.documents import Document

FRESH_FOR = timedelta(days=7)
_SWITCHED_OFF = ("", "0", "false", "no")

Built = TypeVar("Built")
Builder = Callable[[str, Sequence[Document], str, tuple[Diagnostic, ...]], Built]
"""Reads a download, given its name, its files, its date and any notes."""


def is_download(source: object) -> bool:
    """Whether something names a publisher's data, not a file."""
    return isinstance(source, str) and bool(re.match(r"(?i)(eurostat|cso|hmd):", source))


def download(
    name: str, build: Builder[Built], *, offline: bool = False, refresh: bool = False
) -> Built:
    """Read a publisher's data, from a copy under a week old if there is one.

    A reply is kept only once `build` has read it. If the publisher cannot be reached, an older
    copy is used with a note, unless `refresh` demands a new one.
    """
    from lifecast.data.download.services import SERVICES
    from lifecast.io import download_cache as cache
    from lifecast.io.web import Session

    scheme, _, asked = name.strip().partition(":")
    service = SERVICES[scheme.lower()]
    codes = list(dict.fromkeys(service.code(code.strip()) for code in asked.split("+")))
    if not all(re.fullmatch(r"[A-Z0-9_]{2,20}", code) for code in codes):
        raise SettingError(
            f"{name!r} is not a code.",
            code="bad-download-code",
            remedy=f"Write it like {scheme}:{service.example}.",
        )
    request = f"{scheme.lower()}:{'+'.join(codes)}"
    offline = offline or os.environ.get("LIFECAST_OFFLINE", "").lower() not in _SWITCHED_OFF
    if offline and refresh:
        raise SettingError(
            "A download cannot be refreshed offline.",
            code="option-conflict",
            remedy="Leave out one of the two.",
        )
    folder, now = cache.folder_for(request, service.base), datetime.now(UTC)
    cached = None if refresh else cache.latest(folder)

    def read(copy: cache.Download, *notes: Diagnostic) -> Built:
        return build(request, copy.documents, f"downloaded {copy.fetched:%Y-%m-%d}", notes)

    if cached and (offline or now - cached.fetched < FRESH_FOR):
        return read(cached)
    if offline:
        raise DataError(
            f"There is no copy of {request} in {folder.parent}.",
            code="not-cached",
            remedy="Fetch it once without [[offline]] or LIFECAST_OFFLINE, or give a file.",
        )
    try:
        with Session(service.name, service.base) as session:
            fetched = cache.Download(service.fetch(session, codes), now)
        result = read(fetched)
    except (DownloadError, DataError, SettingError) as error:
        if cached is None:
            raise
        text = f"The copy of {cached.fetched:%Y-%m-%d} is used. {error.diagnostic.text}"
        return read(cached, data_note("old-copy-used", text, error.diagnostic.remedy))
    if not cache.store(folder, fetched):
        text = f"The download could not be kept in {folder}."
        return read(fetched, data_note("download-not-kept", text, "Set LIFECAST_CACHE."))
    return result
