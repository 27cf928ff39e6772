"""Progress on standard error: a bar on a terminal, and otherwise nothing or a line now and then."""

import sys
import time

from tqdm import tqdm

_LINE_INTERVAL = 2.0  # s


def say(line: str) -> None:
    """Write a line above any bar."""
    tqdm.write(line, file=sys.stderr)


class Progress:
    """Call `show` with the share done. With `lines`, progress also reaches a log or a pipe."""

    def __init__(self, label: str, lines: bool = False) -> None:
        self._label, self._lines = label, lines and not sys.stderr.isatty()
        self._bar = tqdm(
            total=1000,
            desc=label,
            disable=None,
            leave=False,
            bar_format="{desc} {percentage:3.0f}%|{bar:20}| {elapsed}<{remaining}{postfix}",
        )
        self._next_line = 0.0

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()

    def show(self, share: float, detail: str = "") -> None:
        self._bar.set_postfix_str(detail, refresh=False)
        self._bar.update(max(0, min(1000, round(1000 * share)) - self._bar.n))
        if self._lines and time.monotonic() >= self._next_line:
            self._next_line = time.monotonic() + _LINE_INTERVAL
            print(f"{self._label} {share:4.0%}  {detail}", file=sys.stderr, flush=True)
