"""Write the files that are generated from the definitions in the code. A test keeps them current."""

from pathlib import Path

from dtcbf_ros.config import Config
from dtcbf_ros.report.text import table
from dtcbf_ros.sim.scenario import PlacedObstacle, Scenario, Segment
from dtcbf_ros.support.settings import specs

ROOT = Path(__file__).parents[1]
MARK = "<!-- docs/make_reference.py writes everything below this line. -->\n"


def spelt(value: object) -> str:
    if isinstance(value, tuple):
        return str(list(value))
    return "" if value is None else str(value).lower()


def reference(settings: type, prefix: str = "") -> list[tuple[str, ...]]:
    return [
        (
            f"`{prefix}{name}`",
            spelt(spec.default),
            spec.unit,
            spec.allowed,
            spec.description + " Read-only." * spec.read_only,
        )
        for name, spec in specs(settings).items()
    ]


def default_profile() -> str:
    lines = [
        "# The profile to put on a car. Your own file needs only the values that differ from these.",
        "/**:",
    ]
    lines.append("  ros__parameters:")
    for name, spec in specs(Config).items():
        group, _, leaf = name.rpartition(".")
        if group and f"    {group}:" not in lines:
            lines.append(f"    {group}:")
        unit = f" ({spec.unit})" if spec.unit else ""
        lines.append(
            f"    {'  ' * bool(group)}{leaf}: {spelt(spec.default) or repr('')}  # {spec.description}{unit}"
        )
    return "\n".join(lines) + "\n"


def generated() -> dict[Path, str]:
    scenario = (
        reference(Scenario)
        + reference(Segment, "road.segments[].")
        + reference(PlacedObstacle, "obstacles[].")
    )
    files = {ROOT / "config" / "default.yaml": default_profile()}
    for name, rows in (("parameters.md", reference(Config)), ("simulation.md", scenario)):
        path = ROOT / "docs" / name
        body = table(("name", "default", "unit", "allowed", "meaning"), rows)
        files[path] = f"{path.read_text().partition(MARK)[0]}{MARK}\n{body}\n"
    return files


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text)
