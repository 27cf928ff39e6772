"""The room on the car's own arc, for where no lane says where it goes: in reverse, at a walk, or astray."""

import math

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.lateral.decide.braking import stopping_distance
from dtcbf_ros.lateral.inputs.branches import lifetime
from dtcbf_ros.road.traffic.bodies import Ego

_SHARES = np.linspace(0.0, 1.0, 33) ** 2  # of the way, at which the body is placed
_NEARER = 1e-3  # m by which a body that is already near must come nearer


def room_on_arc(tracks: np.ndarray, ego: Ego, way: float, now: float, config: Config) -> float:
    """Metres that the car can go, forwards for a `way` of 1 and backwards for -1, before it nears a body.

    Its whole rectangle turns about the rear axle, and keeps half the clearance. One that moves covers its
    way until the car could stand.
    """
    vehicle, speed = config.vehicle, max(way * ego.speed, 0.0)
    far = 2 * (vehicle.length + stopping_distance(config, speed))
    metres = min(far, math.pi / 2 / max(abs(ego.bend), 1e-9)) * _SHARES  # no angle is held for longer
    turned = way * ego.bend * metres
    chords = way * metres * np.sinc(turned / math.tau) * np.exp(0.5j * turned)
    facing = ego.facing * np.exp(1j * turned)
    centres = ego.point + ego.facing * (chords - vehicle.cg_to_rear) + facing * vehicle.cg_to_rear

    seconds = lifetime(config) + config.actuator.brake_delay + speed / config.limits.emergency_deceleration
    swept = tracks["velocity"] * (now - tracks["seen"] + seconds) / 2
    sizes = (tracks["length"] + 1j * tracks["width"]) / 2 + _sizes(swept / tracks["axis"])
    apart, turn = (tracks["place"] + swept)[:, None] - centres, tracks["axis"][:, None] / facing
    own = complex(vehicle.length, vehicle.width) / 2
    gaps = np.maximum(
        _gaps(apart / facing, turn, own, sizes[:, None]),
        _gaps(apart / tracks["axis"][:, None], turn, sizes[:, None], own),
    )
    near = (gaps < np.minimum(config.adapter.clearance / 2, gaps[:, :1] - _NEARER)).any(axis=0)
    return metres.item(near.argmax() - 1) if near.any() else math.inf


def _sizes(values: np.ndarray) -> np.ndarray:
    return np.abs(values.real) + 1j * np.abs(values.imag)


def _gaps(apart: Array, turn: Array, own: Array | complex, other: Array | complex) -> Array:
    """The larger of the gaps along one rectangle's two axes. Sizes are half the length and width."""
    cosine, sine = np.abs(turn.real), np.abs(turn.imag)
    along = np.abs(apart.real) - own.real - other.real * cosine - other.imag * sine
    return np.maximum(along, np.abs(apart.imag) - own.imag - other.real * sine - other.imag * cosine)
