"""dtcbf figures."""

from argparse import Namespace
from pathlib import Path

from dtcbf_ros.report.paper_figures import draw_paper_figures


def run(arguments: Namespace) -> int:
    folder = Path(arguments.folder).expanduser()
    folder.mkdir(parents=True, exist_ok=True)
    print(*draw_paper_figures(folder), sep="\n")
    return 0
