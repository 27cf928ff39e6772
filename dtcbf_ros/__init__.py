"""Lane keeping and obstacle avoidance with discrete-time control barrier functions."""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

# A checkout shadows the installed package, which holds the generated dtcbf_ros.msg.
__path__ = extend_path(__path__, __name__)

__version__ = "0.3.0"
__all__ = [
    "Car",
    "Config",
    "Controller",
    "InputError",
    "Lane",
    "Obstacle",
    "Result",
    "SafetyLayer",
    "Status",
    "VehicleState",
    "load_config",
]

if TYPE_CHECKING:
    from dtcbf_ros.config import Config, load_config
    from dtcbf_ros.errors import InputError
    from dtcbf_ros.lateral.controller import Controller
    from dtcbf_ros.lateral.types import Lane, Result, Status, VehicleState
    from dtcbf_ros.layer import Car, SafetyLayer
    from dtcbf_ros.messages import Obstacle

_MODULES = {
    "Config": "config",
    "load_config": "config",
    "InputError": "errors",
    "Car": "layer",
    "SafetyLayer": "layer",
    "Obstacle": "messages",
    "Controller": "lateral.controller",
}


def __getattr__(name: str) -> Any:
    # Loading on first use keeps numpy and its threads out of `import dtcbf_ros.msg` and `entry`.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    found = globals()[name] = getattr(
        import_module(f"{__name__}.{_MODULES.get(name, 'lateral.types')}"), name
    )
    return found


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
