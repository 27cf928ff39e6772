"""The exception for input that a user can put right."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A file, parameter or argument cannot be used. The message names the cause."""


class InputWarning(UserWarning):
    """Input is used, but may not be read as it was meant."""


def suggest(name: str, known: Iterable[str]) -> str:
    """Return "; did you mean ...?" with a near entry of `known`, or else the names that are allowed there."""
    known, (group, _, ending) = list(known), name.rpartition(".")
    alike = [entry for entry in known if _is_near(ending, entry.rpartition(".")[2])]
    same = [entry for entry in alike if entry.rpartition(".")[2] == ending]
    if nearest := difflib.get_close_matches(name, same or alike, n=1, cutoff=0.0):
        return f"; did you mean '{nearest[0]}'?"
    for prefix in (f"{name}.", f"{group}.", ""):
        inside = [entry.removeprefix(prefix).partition(".")[0] for entry in known if entry.startswith(prefix)]
        if inside:
            where = f"in {prefix[:-1]} " if prefix else ""
            return f"; the names {where}are {', '.join(dict.fromkeys(inside))}"
    return ""


def _is_near(typed: str, word: str) -> bool:
    return typed in word.split("_") or difflib.SequenceMatcher(None, typed.lower(), word).ratio() >= 0.7
