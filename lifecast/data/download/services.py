"""The clients of Eurostat, the CSO and the HMD. Each returns files as a user would save them."""

import html
import json
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from lifecast.data.countries import eurostat_code, hmd_code
from lifecast.data.publishers.cubes import refusing_malformed
from lifecast.data.publishers.jsonstat import codes_with_values, service_error
from lifecast.errors import DataError, DownloadError, SettingError
from lifecast.io.web import Reply, Session, TransientError

Files = dict[str, bytes]


@dataclass(frozen=True)
class Service:
    """A publisher: its address, the variable that overrides it, and how to ask it for data."""

    name: str
    address: str
    variable: str
    example: str
    code: Callable[[str], str]
    fetch: Callable[[Session, Sequence[str]], Files]

    @property
    def base(self) -> str:
        """The address in force."""
        return os.environ.get(self.variable) or self.address


def _json_table(service: str, asked: str, reply: Reply) -> bytes:
    """Accept a whole JSON-stat reply that has values."""
    try:
        document = json.loads(reply.text)
    except (ValueError, RecursionError):
        document = None
    fault = re.search(r"<faultstring>([^<]{0,300})", reply.text[:2000])
    complaint = html.unescape(fault[1]) if fault else service_error(document)
    if "ASYNCHRONOUS" in complaint or "<queued>" in reply.text[:2000]:
        raise TransientError("it is still preparing the data")
    reason = "".join(filter(str.isprintable, complaint))
    if reply.status == 413 or "TOO_BIG" in complaint:
        raise DataError(
            f"{service} refused {asked} as too big for one request.",
            code="request-too-big",
            remedy="Ask for fewer at a time, or choose some years on its website, download "
            "those and give the file.",
        )
    if reply.status in (400, 404) or (complaint and reply.status == 200):
        reason = reason or "there is no such table."
        raise DataError(
            f"{service} refused {asked}: {reason}", code="request-refused", remedy="Check the code."
        )
    if reply.status != 200:
        answer = f"status {reply.status} ({reason})" if reason else f"status {reply.status}"
        raise DownloadError(
            f"{service} answered with {answer} for {asked}.",
            code="download-failed",
            remedy="Download it in a browser and give the file.",
        )
    if reply.text.lstrip()[:1] == "<":
        raise TransientError(
            "a web page came in place of the data (does the network need a login?)"
        )
    if not isinstance(document, dict) or "value" not in document:
        raise TransientError("the reply was cut off or garbled")
    if not document["value"]:
        raise DataError(
            f"{service} has no figures for {asked}.",
            code="no-published-figures",
            remedy="Check the code.",
        )
    return reply.body


def _eurostat_table(table: str, countries: Sequence[str], reply: Reply) -> bytes:
    """Accept a table with figures for every country: Eurostat passes over a code that it lacks."""
    body = _json_table("Eurostat", f"{'+'.join(countries)} in {table}", reply)
    with refusing_malformed(f"Eurostat's {table}", "JSON-stat table"):
        with_figures = codes_with_values(json.loads(reply.text), "geo")
    if lacking := [code for code in countries if code not in with_figures]:
        raise DataError(
            f"Eurostat has no figures for {'+'.join(lacking)} in {table}.",
            code="no-published-figures",
            remedy="Check the code, or leave it out.",
        )
    return body


def _eurostat(session: Session, countries: Sequence[str]) -> Files:
    return {
        f"{table}.json": session.request(
            table,
            f"statistics/1.0/data/{table}",
            partial(_eurostat_table, table, countries),
            params={"format": "JSON", "lang": "EN", "geo": list(countries), "sex": ["M", "F"]},
        )
        for table in ("demo_magec", "demo_pjan")
    }


def _cso(session: Session, tables: Sequence[str]) -> Files:
    return {
        f"{table}.json": session.request(
            table,
            f"public/api.restful/PxStat.Data.Cube_API.ReadDataset/{table}/JSON-stat/2.0/en",
            partial(_json_table, "The CSO", table),
        )
        for table in tables
    }


_LOGIN = "Account/Login"


def _login_refused() -> DataError:
    return DataError(
        "The HMD did not accept the login in HMD_USERNAME and HMD_PASSWORD.",
        code="login-refused",
        remedy="Check them at mortality.org; an account from before July 2022 must register again.",
    )


def _hmd(session: Session, codes: Sequence[str]) -> Files:
    user, password = os.environ.get("HMD_USERNAME"), os.environ.get("HMD_PASSWORD")
    if not (user and password):
        raise SettingError(
            "The HMD needs a free account.",
            code="login-missing",
            remedy="Register at mortality.org, then set HMD_USERNAME (your email address) and "
            "HMD_PASSWORD in the environment. eurostat:IE needs no account.",
        )
    if not session.private:
        raise SettingError(
            "A password is sent only over https.",
            code="insecure-address",
            remedy="Change LIFECAST_HMD_URL.",
        )
    token = session.request("the login page", _LOGIN, _token)
    form = {"Email": user, "Password": password, "__RequestVerificationToken": token}
    session.request("a login", _LOGIN, _check_login, data=form)
    return {
        f"{code}.{kind}.txt": session.request(
            f"{code} {kind}",
            f"File/GetDocument/hmd.v6/{code}/STATS/{kind}.txt",
            partial(_hmd_table, code),
        )
        for code in codes
        for kind in ("Deaths_1x1", "Exposures_1x1")
    }


def _token(reply: Reply) -> str:
    for tag in re.findall(r"<input[^>]*>", reply.text):
        if "__RequestVerificationToken" in tag and (
            value := re.search(r"value=[\"']([^\"']*)", tag)
        ):
            return html.unescape(value[1])
    raise TransientError("its login page has no form that lifecast knows")


def _check_login(reply: Reply) -> None:
    redirected = 300 <= reply.status < 400 and _LOGIN.lower() not in reply.place.lower()
    if not (redirected or (reply.status == 200 and re.search(r"(?i)log.?o(ut|ff)", reply.text))):
        raise _login_refused()


def _hmd_table(code: str, reply: Reply) -> bytes:
    page = reply.text.lstrip()[:1] == "<"
    login_form = page and re.search(r"(?i)type=[\"']?password", reply.text)
    if reply.status in (401, 403) or _LOGIN.lower() in reply.place.lower() or login_form:
        raise _login_refused()
    if reply.status != 200 or page:
        raise DataError(
            f"The HMD sent no table for {code}.",
            code="request-refused",
            remedy="Check the code (IRL, GBR_NP, FRATNP), and that you have accepted its user "
            "agreement.",
        )
    if not re.search(r"110\+(\s+(\d+\.\d\d|\.)){3}\s*$", reply.text[-200:]):
        raise TransientError("the reply was cut off or garbled")
    return reply.body


SERVICES = {
    "eurostat": Service(
        "Eurostat",
        "https://ec.europa.eu/eurostat/api/dissemination",
        "LIFECAST_EUROSTAT_URL",
        "IE",
        eurostat_code,
        _eurostat,
    ),
    "cso": Service("the CSO", "https://ws.cso.ie", "LIFECAST_CSO_URL", "VSA32", str.upper, _cso),
    "hmd": Service(
        "the HMD", "https://www.mortality.org", "LIFECAST_HMD_URL", "IRL", hmd_code, _hmd
    ),
}
