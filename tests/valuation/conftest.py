"""Fixtures for the valuation tests, none of which may see the user's cache or the network."""

import pytest

import lifecast as lc


@pytest.fixture(autouse=True)
def _isolated(monkeypatch, tmp_path):
    monkeypatch.setenv("LIFECAST_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("LIFECAST_OFFLINE", "1")


@pytest.fixture(scope="session")
def vsa32(shared):
    """The CSO's reply that holds Irish Life Tables 14 to 17."""
    return shared / "data" / "cso_pxstat" / "VSA32.2022-10-06.json"


@pytest.fixture(scope="session")
def fit():
    return lc.CSO(basis=2018).fit(lc.read("ireland-2015"))
