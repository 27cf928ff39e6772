"""How often the layer and RSS would overrule human drivers, in recordings in CommonRoad's XML."""

import argparse
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
from ad_rss import physics, rss
from scipy.interpolate import make_smoothing_spline

from dtcbf_ros import Car, Obstacle, SafetyLayer, load_config
from dtcbf_ros.report.text import table

RATE, FRAME = 50, 5  # Hz, and ticks from one list of obstacles to the next
RESPONSES = 0.5, 1.0  # s
CONFIG = load_config("default", {"limit_speed": True, "rate": float(RATE)})


class Track(NamedTuple):
    places: np.ndarray  # complex, at each tick from the recording's start
    velocities: np.ndarray
    length: float
    width: float


def tracks_in(file: str) -> Iterator[Track]:
    """Smoothed over about 0.3 s, as the raw ones hold accelerations that no car has."""
    root = ElementTree.parse(file).getroot()
    step = float(root.attrib["timeStepSize"])
    for car in root.iterfind("*[trajectory]"):
        points = np.array(
            [[float(p.findtext(axis)) for axis in "xy"] for p in car.iterfind(".//position/point")]
        )
        if len(points) >= 5:
            times = step * np.arange(len(points))
            x, y = (make_smoothing_spline(times, each, lam=0.3**4 / step) for each in points.T)
            ticks = np.arange(0.0, times[-1], 1 / RATE)
            size = (float(car.findtext(f"shape/rectangle/{name}")) for name in ("length", "width"))
            yield Track(x(ticks) + 1j * y(ticks), x(ticks, 1) + 1j * y(ticks, 1), *size)


def seen_from(own: Track, others: list[Track]) -> tuple[Track, list[Track]] | None:
    """Along the parabola that fits a car's track, if it keeps to that for 4 s and 8 m, within 0.5 m."""
    chord = own.places[-1] - own.places[0]
    if len(own.places) < 4 * RATE or abs(chord) < 8:
        return None
    turn = abs(chord) / chord
    local = (own.places - own.places[0]) * turn
    lane = np.polynomial.Polynomial.fit(local.real, local.imag, 2)

    def straightened(track: Track) -> Track:
        places = (track.places - own.places[0]) * turn
        near = places.real.clip(0.0, abs(chord))
        aside, slope = lane(near) + lane.deriv()(near) * (places.real - near), lane.deriv()(near)
        return track._replace(
            places=places - 1j * aside, velocities=track.velocities * turn * np.exp(-1j * slope)
        )

    kept = np.abs(local.imag - lane(local.real)).max() < 0.5
    return (straightened(own), list(map(straightened, others))) if kept else None


def rss_state(velocity: complex, response: float) -> object:
    """With the accelerations that ad-rss's documentation suggests."""
    state = rss.core.RelativeObjectState()
    state.object_type, dynamics = rss.world.ObjectType.OtherVehicle, state.dynamics
    along, across, speeds = dynamics.alpha_lon, dynamics.alpha_lat, state.structured_object_state.velocity
    along.accel_max, along.brake_max, along.brake_min, along.brake_min_correct = 3.5, -8.0, -4.0, -3.0
    across.accel_max, across.brake_min, dynamics.lateral_fluctuation_margin = 0.2, -0.8, 0.1
    dynamics.response_time, settings = response, dynamics.unstructured_settings
    settings.pedestrian_turning_radius, settings.drive_away_max_angle = 2.0, 2.4
    settings.vehicle_yaw_rate_change, settings.vehicle_min_radius = 0.3, 3.5
    settings.vehicle_trajectory_calculation_step = 0.2
    body = state.unstructured_object_state
    body.yaw = body.yaw_rate = body.steering_angle = body.center_point.x = body.center_point.y = 0.0
    body.dimension.length, body.dimension.width = 4.6, 1.8
    body.speed_range.minimum = body.speed_range.maximum = abs(velocity)
    speeds.speed_lon_min = speeds.speed_lon_max = max(velocity.real, 0.0)
    speeds.speed_lat_min = speeds.speed_lat_max = -velocity.imag  # RSS counts to the right
    on_the_road = state.structured_object_state
    on_the_road.is_in_correct_lane = True
    on_the_road.distance_to_enter_intersection = on_the_road.distance_to_leave_intersection = 1000.0
    return state


def rss_brakes(own: Track, others: list[Track], tick: int, response: float) -> bool:
    """Whether any car ahead that goes our way is too near both along the road and across it."""
    ours = rss_state(own.velocities[tick], response)
    for other in others:
        apart = other.places[tick] - own.places[tick]
        along, across = (
            apart.real - (own.length + other.length) / 2,
            abs(apart.imag) - (own.width + other.width) / 2,
        )
        if along > 0 and across < 3 and other.velocities[tick].real > -0.5:
            theirs, lengthwise, sideways = (
                rss_state(other.velocities[tick], response),
                physics.Distance(),
                physics.Distance(),
            )
            pair = (theirs, ours) if apart.imag > 0 else (ours, theirs)
            if not (
                rss.structured.calculateSafeLongitudinalDistanceSameDirection(theirs, ours, lengthwise)
                and rss.structured.calculateSafeLateralDistance(*pair, sideways)
            ):
                raise RuntimeError("ad-rss refused a state")
            if along < lengthwise.mDistance and across < sideways.mDistance:
                return True
    return False


def verdicts(layer: SafetyLayer, own: Track, others: list[Track]) -> Iterator[tuple[bool, ...]]:
    """For each frame after the first half second at 1 m/s or more. The layer runs in shadow mode."""
    layer.reset()
    for tick, (place, velocity) in enumerate(zip(own.places.tolist(), own.velocities.tolist())):
        there, seen = [other for other in others if tick < len(other.places)], None
        if not tick % FRAME:
            seen = [
                Obstacle(z.real, z.imag, np.angle(v) * (abs(v) > 1), other.length, other.width, abs(v))
                for other in there
                for z, v in [(other.places[tick] - 1j * place.imag, other.velocities[tick])]
            ]
        asked = max(own.velocities[min(tick + round(0.3 * RATE), len(own.places) - 1)].real, 0.0)
        car = Car(
            place.real + (own.length - CONFIG.vehicle.length) / 2, 0.0, 0.0, max(velocity.real, 0.0), 0.0
        )
        result = layer.step(tick / RATE, car, 0.0, asked, seen, engaged=False)
        if tick % FRAME == 2 and tick > RATE / 2 and car.speed >= 1:
            by_rss = (rss_brakes(own, there, tick, response) for response in RESPONSES)
            yield asked - result.advised_speed >= 1, result.advised_speed < asked, not result.safe, *by_rss


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+")
    layer, drives = SafetyLayer(CONFIG, [(-200, 0), (2000, 0)]), []
    for tracks in (list(tracks_in(file)) for file in parser.parse_args().files):
        for own in tracks:
            if scene := seen_from(own, [other for other in tracks if other is not own]):
                drives.append(list(verdicts(layer, *scene)))
    names = "the layer advises 1 m/s less, or more", "the layer advises any less", "the layer is not safe"
    names += tuple(f"RSS asks for braking, with a response time of {response:g} s" for response in RESPONSES)
    ticks = np.array([row for drive in drives for row in drive])
    rows = [(name, f"{share:.1%}") for name, share in zip(names, ticks.mean(axis=0))]
    print(table((f"{len(drives)} drivers", f"of {len(ticks)} ticks"), rows))


if __name__ == "__main__":
    main()
