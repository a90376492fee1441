"""A MkDocs hook that adds the README and the changelog, and makes the reference from the code."""

import html
import inspect
import os
import re
from pathlib import Path

from mkdocs.structure.files import File

import lifecast
from lifecast.catalogue import ANALYSES
from lifecast.cli import build_parser
from lifecast.diagnostics import REVIEW
from lifecast.options.reading import ReadOptions
from lifecast.options.review import DataKeys, OutputKeys, TopKeys

SHARED_SETTINGS = ("base.TargetModel", "anchored.AnchoredModel")


def from_root(name):
    text = (Path(__file__).parents[1] / name).read_text(encoding="utf-8")
    return re.sub(r"\]\(docs/", "](", text)


def commands():
    os.environ["COLUMNS"] = "90"
    parsers = build_parser()._subparsers._group_actions[0].choices
    sections = [
        f"## {name}\n\n```text\n{parser.format_help()}```\n" for name, parser in parsers.items()
    ]
    return "# Commands\n\n" + "\n".join(sections)


def python():
    sections = []
    for module in (lifecast, lifecast.testing, lifecast.toolkit):
        sections.append(f"## `{module.__name__}`\n")
        for name in sorted(module.__all__, key=str.lower):
            sections.append(f"::: {inspect.unwrap(getattr(module, name)).__module__}.{name}\n")
            if name == "Model":  # The hooks that a model's author overrides are in its bases.
                sections[-1] += "    options:\n      inherited_members: true\n"
    sections.append("## Settings that models share\n")
    sections += [f"::: lifecast.models.targeting.{base}\n" for base in SHARED_SETTINGS]
    return "\n".join(["# Python\n", *sections, "## `lifecast.errors`\n", "::: lifecast.errors\n"])


def keys_table(*groups):
    lines = ["|Key|Meaning|", "|---|---|"]
    for group in groups:
        for name, option in group.declared.items():
            if option.in_review and (option.flags or option.keys):
                meaning = html.escape(REVIEW.text(option.description), quote=False)
                meaning = re.sub(r"([|*\[\]])", r"\\\1", meaning)
                needed = " It must be set." if option.required or option.dated is True else ""
                lines.append(f"|`{name}`|{meaning}{needed}|")
    return "\n".join(lines) + "\n"


def review_keys():
    sections = {
        "The top of the file": keys_table(TopKeys),
        "`[data.NAME]`": keys_table(ReadOptions, DataKeys),
        "Every `[outputs.NAME]`": keys_table(OutputKeys),
    }
    for name, analysis in ANALYSES.items():
        summary = inspect.getdoc(analysis.function).partition("\n\n")[0]
        sections[f'`analysis = "{name}"`'] = f"{summary}\n\n{keys_table(analysis.options)}"
    introduction = "# Keys of a review file\n\nSee [review files](../review-files.md).\n"
    return "\n".join([introduction, *(f"## {head}\n\n{text}" for head, text in sections.items())])


def on_files(files, config):
    pages = {
        "index.md": lambda: from_root("README.md"),
        "CHANGELOG.md": lambda: from_root("CHANGELOG.md"),
        "reference/commands.md": commands,
        "reference/python.md": python,
        "reference/review-keys.md": review_keys,
    }
    for path, write in pages.items():
        files.append(File.generated(config, path, content=write()))
    return files
