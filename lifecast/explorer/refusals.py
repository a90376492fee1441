"""An error as the page shows it: plain words, its control, and buttons that settle any doubts."""

from typing import Any

from lifecast.explorer.controls import CONTROLS, DATA, ControlError, ControlWording
from lifecast.explorer.files import Files
from lifecast.io.doubts import DoubtError, Remedy


def refusal(placed: ControlError, files: Files) -> dict[str, Any]:
    """Return an error's code, words and control, and its doubts if it is a `DoubtError`."""
    error, wording = placed.error, placed.wording
    shown = {"code": error.code, "control": placed.control, "of_data": wording.prefix == DATA}
    if not isinstance(error, DoubtError):
        text = files.without_paths(error.worded(wording))
        if error.code == "missing-partner-file":  # A second drop would replace the first.
            text += " Drop the two files together."
        return {**shown, "fallback": placed.fallback, "text": text}
    doubts = [
        {
            "text": files.without_paths(doubt.diagnostic.worded(wording)),
            "answers": list(filter(None, (_answer(remedy, wording) for remedy in doubt.remedies))),
        }
        for doubt in error.doubts
    ]
    count = f"{len(doubts)} things need" if len(doubts) > 1 else "One thing needs"
    text = f"{count} your answer" + (" before the file can be read." if shown["of_data"] else ".")
    control = "read.source" if shown["of_data"] else None
    return {**shown, "control": control, "text": text, "doubts": doubts}


def _answer(remedy: Remedy, wording: ControlWording) -> dict[str, Any] | None:
    """Return a remedy's words, and the value that it gives to each control."""
    values = [(wording.control(option), value) for option, value in remedy.options]
    if not all(name and CONTROLS[name].kind != "file" for name, _ in values):
        return None
    case = wording.text(remedy.when)
    by_label: dict[str, list[str]] = {}
    for name, value in values:
        by_label.setdefault(CONTROLS[str(name)].label, []).append(value)
    effect = ". ".join(f"{label}: {'; '.join(texts)}" for label, texts in by_label.items())
    return {"case": case[:1].upper() + case[1:], "effect": effect, "values": values}
