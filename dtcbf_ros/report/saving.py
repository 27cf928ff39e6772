"""Writing a report, so that no failure of it costs the summary or the file that was there."""

import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any


def save_report(path: Path, draw: Callable[[Path], None], summary: dict[str, Any]) -> None:
    """Add `report` or `unwritten` to the summary, and any warning."""
    from matplotlib import rc_context

    said, target = summary.setdefault("warnings", []), path.resolve()
    writable = os.access(target.parent, os.W_OK) and (target.is_file() or not target.exists())
    draft = target.with_name(f".{os.getpid()}{path.suffix}") if writable else path
    try:
        existed = target.exists()
        with warnings.catch_warnings(record=True) as caught, rc_context({"text.parse_math": False}):
            warnings.simplefilter("always")
            draw(draft)
        if writable:
            draft.replace(target)
    except Exception as error:  # matplotlib raises many kinds
        said.append(f"the report {path} could not be written: {str(error).strip().partition(chr(10))[0]}")
        summary["unwritten"] = str(path)
        return
    finally:
        if writable:
            draft.unlink(missing_ok=True)
    if any("Glyph" in str(entry.message) for entry in caught):
        said.append("the report's font lacks some letters of the names in it")
    said += [f"{path} existed, and was replaced"] * existed
    summary["report"] = str(path)
