"""The exception for input that a user can put right."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A file, parameter or argument cannot be used. The message names the cause."""


def suggest(name: str, known: Iterable[str]) -> str:
    """Return "; did you mean ...?" with the entry of `known` that is nearest to `name`."""
    known = list(known)
    same_ending = [entry for entry in known if entry.rpartition(".")[2] == name.rpartition(".")[2]]
    nearest = difflib.get_close_matches(name, same_ending or known, n=1, cutoff=0.0)
    return f"; did you mean '{nearest[0]}'?" if nearest else ""
