"""From fitted values to parameters: which the drive has shown, and within what interval."""

from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from dtcbf_ros.config import Config
from dtcbf_ros.identify.fit import Fit, Spread
from dtcbf_ros.identify.model import STIFFEST
from dtcbf_ros.identify.unknowns import MEANINGS, RELATIVE

_EXCLUDED = 2.0  # times `enough`: an interval this wide still counts, if the old value lies outside it
# Where one of these is left as it was, another makes up for it. Others stay free, or they would bias them.
STAND_INS = ("delay", "lag", "gain", "understeer")
_TWINS = 0.5  # two values cannot be told apart if knowing one shrinks the other's interval to this share


class Estimate(NamedTuple):
    """A parameter, or the understeer or the steering ratio, with its 95 % interval."""

    name: str
    value: float
    low: float
    high: float
    remark: str = ""


def unshown(fit: Fit, spreads: Callable[[Collection[str]], Spread]) -> list[str]:
    """The values to leave as they were. Each is given up in turn, which may let the drive show another."""
    left: list[str] = []
    while True:
        spread = spreads([name for name in left if name in STAND_INS])
        vague = {
            name: _vagueness(fit, spread, name)
            for name in spread.names
            if fit.unknowns[name].enough and name not in left
        }
        if "ratio" in vague and _vagueness(fit, spreads(()), "ratio") > 1:  # all others may hang on it
            left += ["ratio"] if fit.windows.source != "steering_wheel" else list(vague)
        elif max(vague.values(), default=0.0) > 1:
            left.append(max(vague, key=vague.__getitem__))
        else:
            return left


def twins(fit: Fit, spreads: Callable[[Collection[str]], Spread]) -> str:
    """Say so, where only the gain at the one speed driven is known."""
    name, spread = "gain" if "gain" in fit.free else "ratio", spreads(())
    if not {name, "understeer"} <= set(fit.free) or _vagueness(fit, spread, name) <= 1:
        return ""
    if spreads(["understeer"]).reach(**{name: 1.0}) > _TWINS * spread.reach(**{name: 1.0}) and name == "gain":
        return ""
    return f"the steering {name} and the understeer cannot be told apart in this drive"


def estimates(fit: Fit, spread: Spread, shown: Collection[str], config: Config) -> Iterator[Estimate]:
    """The intervals also allow for the values that were left."""
    values, vehicle = fit.values, config.vehicle
    load = vehicle.mass / vehicle.wheelbase
    for name in shown:
        value, reach, entry = values[name], _reach(fit, spread, name), fit.unknowns[name]
        low, high = max(entry.low, value - reach), min(entry.high, value + reach)
        if name == "rear":
            yield _stiffness("rear", load * vehicle.cg_to_front, value, reach)
        else:
            yield Estimate(MEANINGS[name][0], value, low, high)
    if {"rear", "understeer"} & set(shown):
        slip = (values["rear"] if "rear" in shown else fit.unknowns["rear"].start) + values["understeer"]
        reach = spread.reach(rear=1.0, understeer=1.0) + fit.unknowns["rear"].floor * slip
        reach += abs(slip - values["rear"] - values["understeer"])
        remark = "" if "rear" in shown else "gives the understeer, with the rear stiffness as it was"
        yield _stiffness("front", load * vehicle.cg_to_rear, slip, reach)._replace(remark=remark)


def _stiffness(axle: str, mass: float, slip: float, reach: float) -> Estimate:
    value, low, high = (mass / max(each, STIFFEST) for each in (slip, slip + reach, slip - reach))
    return Estimate(f"vehicle.stiffness_{axle}", value, low, high)


def _reach(fit: Fit, spread: Spread, name: str) -> float:
    scale = fit.values[name] if name in RELATIVE else 1.0
    return float((spread.reach(**{name: 1.0}) ** 2 + (fit.unknowns[name].floor * scale) ** 2) ** 0.5)


def _vagueness(fit: Fit, spread: Spread, name: str) -> float:
    """Above 1, the value is not shown."""
    value, entry, reach = fit.values[name], fit.unknowns[name], _reach(fit, spread, name)
    enough = entry.enough * (value if name in RELATIVE else 1.0)
    return reach / enough / (_EXCLUDED if abs(value - entry.start) > reach and name != "ratio" else 1.0)
