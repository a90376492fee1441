"""A terminal gets a ruled table, and a pipe the plain one."""

import re
import sys

import pandas as pd

from lifecast.text import terminal_tables, text_table

LABEL = "[red]x"
COMPARE = ("compare", "ireland", "--model", "cso", "--paths", 50)


def test_a_terminal_shows_the_same_words_and_figures_however_narrow(cli, monkeypatch):
    piped = cli(*COMPARE).out
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "20")
    shown = re.sub(r"\x1b\[[\d;]*m", "", cli(*COMPARE).out)
    assert "───" in shown
    assert "─" not in piped
    assert shown.replace("─", "").split() == piped.split()
    assert "─" not in cli(*COMPARE, "--format", "csv").out


def test_a_users_brackets_are_not_markup():
    with terminal_tables():
        assert text_table(pd.DataFrame({LABEL: [LABEL]})).count(LABEL) == 2
