"""Frozen dataclasses whose fields carry a unit, a range and a description, and how to fill them."""

import dataclasses
import math
from collections.abc import Collection, Iterator, Mapping
from numbers import Real
from typing import Any, TypeVar, get_args, get_origin

from dtcbf_ros.errors import InputError, suggest

Settings = TypeVar("Settings")


@dataclasses.dataclass(frozen=True)
class Spec:
    """What is known about one setting. `kind` is its annotation, without any `| None`."""

    description: str
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()
    read_only: bool = False
    added: bool = False  # since the first release
    kind: Any = None
    default: Any = None

    @property
    def allowed(self) -> str:
        """The range or the choices, in words."""
        if self.choices:
            return ", ".join(self.choices)
        return f"{self.low:g} to {self.high:g}" if math.isfinite(self.low) else ""


def setting(default: Any, description: str, *unit_and_range: Any, **options: Any) -> Any:
    """Declare a dataclass field; the arguments after `default` are those of `Spec`."""
    return dataclasses.field(
        default=default, metadata={"spec": Spec(description, *unit_and_range, **options)}
    )


def added(default: Any, description: str, *unit_and_range: Any, **options: Any) -> Any:
    """Declare a setting that the first release did not have."""
    return setting(default, description, *unit_and_range, added=True, **options)


def specs(settings: Any, prefix: str = "") -> dict[str, Spec]:
    """Return the spec of every setting of a class, by dotted name."""
    found = {}
    for field in dataclasses.fields(settings):
        if "spec" in field.metadata:
            kind = get_args(field.type)[0] if type(None) in get_args(field.type) else field.type
            spec = dataclasses.replace(field.metadata["spec"], kind=kind, default=field.default)
            found[prefix + field.name] = spec
        else:
            found.update(specs(field.type, f"{prefix}{field.name}."))
    return found


def values(settings: Any) -> dict[str, Any]:
    """Return the value of every setting of an instance, by dotted name."""
    return flatten(dataclasses.asdict(settings))


def fingerprint(value: Any, without: Collection[str] = ()) -> str:
    """Like repr, but the same in every release: it leaves out added settings that have their default.

    It also leaves out the fields that `without` names, in whatever group.
    """
    if dataclasses.is_dataclass(value):
        known = specs(type(value))
        old = {name.partition(".")[0] for name, spec in known.items() if not spec.added}
        parts = [
            f"{field.name}={fingerprint(getattr(value, field.name), without)}"
            for field in dataclasses.fields(value)
            if field.name not in without
            and (field.name in old or getattr(value, field.name) != field.default)
        ]
        return f"{type(value).__name__}({', '.join(parts)})"
    if isinstance(value, tuple) and value and dataclasses.is_dataclass(value[0]):
        return f"({', '.join(map(fingerprint, value))}{',' * (len(value) == 1)})"
    return repr(value)


def flatten(tree: Mapping[Any, Any]) -> dict[str, Any]:
    """Turn nested and dotted keys alike into dotted names."""

    def walk(node: Mapping[Any, Any], prefix: str) -> Iterator[tuple[str, Any]]:
        if prefix.count(".") > 8:
            raise InputError(f"'{prefix[:-1]}' is nested too deeply")
        for key, value in node.items():
            if isinstance(value, Mapping):
                yield from walk(value, f"{prefix}{str(key).strip()}.")
            else:
                yield f"{prefix}{str(key).strip()}", value

    flat: dict[str, Any] = {}
    for name, value in walk(tree, ""):
        if name in flat:
            raise InputError(f"'{name}' is given twice")
        flat[name] = value
    return flat


def updated(settings: Settings, changes: Mapping[str, Any]) -> Settings:
    """Return a copy with `changes` checked and applied, all of them or none.

    A group with a method `implied` is asked what else follows from the changes to it.
    """
    known = specs(type(settings))
    checked = {}
    for name, value in flatten(changes).items():
        if name in known:
            checked[name] = _convert(name, value, known[name])
        elif not any(entry.startswith(f"{name}.") for entry in known):
            raise InputError(f"unknown name '{name}'{suggest(name, known)}")
        elif value is not None:
            raise InputError(f"'{name}' is a group of settings, not a value{suggest(name, known)}")
    return _replace(settings, checked, "")


def _replace(settings: Any, checked: Mapping[str, Any], prefix: str) -> Any:
    changes = {}
    for field in dataclasses.fields(settings):
        name, value = prefix + field.name, getattr(settings, field.name)
        is_group = "spec" not in field.metadata
        changes[field.name] = _replace(value, checked, f"{name}.") if is_group else checked.get(name, value)
    if hasattr(settings, "implied"):
        given = {name: value for name, value in changes.items() if prefix + name in checked}
        changes |= settings.implied(given) | given
    return dataclasses.replace(settings, **changes)


def _convert(name: str, value: Any, spec: Spec) -> Any:
    if value is None and spec.default is None:
        return None
    if get_origin(spec.kind) is tuple:
        if isinstance(value, str | Mapping) or not hasattr(value, "__iter__"):
            raise InputError(f"{name} must be a list, not {value!r}")
        item = dataclasses.replace(spec, kind=get_args(spec.kind)[0], default=())
        return tuple(_convert(f"{name}[{index}]", entry, item) for index, entry in enumerate(value))
    if dataclasses.is_dataclass(spec.kind):
        if not isinstance(value, Mapping):
            raise InputError(f"{name} must have the entries {', '.join(specs(spec.kind))}")
        try:
            return updated(spec.kind(), value)  # type: ignore[operator]
        except InputError as error:
            raise InputError(f"{name}: {error}") from error
    if spec.kind is bool:
        if str(value).lower() not in ("true", "false"):
            raise InputError(f"{name} must be true or false, not {value!r}")
        return str(value).lower() == "true"
    if spec.kind is str:
        if not isinstance(value, str) or (spec.choices and value not in spec.choices):
            raise InputError(
                f"{name} must be {'one of ' + spec.allowed if spec.choices else 'text'}, not {value!r}"
            )
        return value
    return _number(name, value, spec)


def _number(name: str, value: Any, spec: Spec) -> float:
    try:
        # YAML 1.1 reads 13e4 as text.
        number = float(value) if isinstance(value, Real | str) and not isinstance(value, bool) else math.nan
    except (ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    if not spec.low <= number <= spec.high:
        hint = ""
        if spec.unit.startswith("rad") and spec.low <= math.radians(number) <= spec.high:
            hint = f"; if that is in degrees, write {math.radians(number):.4g}"
        raise InputError(f"{name} is {number:g}, outside {spec.allowed} {spec.unit}".rstrip() + hint)
    if spec.kind is int and not number.is_integer():
        raise InputError(f"{name} must be a whole number, not {value!r}")
    return spec.kind(number)
