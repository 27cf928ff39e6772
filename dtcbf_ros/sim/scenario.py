"""Scenario files: the road, the car, the driver and what happens."""

import dataclasses
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dtcbf_ros.errors import InputError, InputWarning
from dtcbf_ros.support.files import decoded, find_file, parse_yaml
from dtcbf_ros.support.settings import added, flatten, setting, updated

CARS = ("ford_escort", "bmw_320i", "vw_vanagon")


@dataclass(frozen=True)
class Segment:
    length: float = setting(100.0, "Length, its transition included.", "m", 0.01, 1e6)
    curvature: float = setting(0.0, "Curvature.", "1/m", -10, 10)
    transition: float = setting(0.0, "Length of the clothoid from the curvature before.", "m", 0, 1e6)


@dataclass(frozen=True)
class Road:
    file: str = setting("", "Centre line or OpenDRIVE file, relative to the scenario.")
    segments: tuple[Segment, ...] = setting((), "Without a file, the road piece by piece; the last goes on.")
    width: float = setting(
        0.0, "Width that a bypass may use; 0 leaves it to adapter.road_width.", "m", 0, 100
    )
    columns: str = added("", "The names of a table's columns, such as 's,x,y'.")
    route: str = added(
        "", "In an OpenDRIVE file, the road to start on, or the roads to take, such as '12:-2,5'."
    )
    left: float = added(0.0, "The same for adapter.road_left.", "m", 0, 100)
    right: float = added(0.0, "The same for adapter.road_right.", "m", 0, 100)
    preview: bool = setting(True, "Whether the controller is told the curvature ahead.")
    curve_acceleration: float = setting(
        1.8, "On a road from a file, curves are taken at this.", "m/s^2", 0.1, 30
    )


@dataclass(frozen=True)
class Start:
    offset: float = setting(0.0, "Offset.", "m", -100, 100)
    heading: float = setting(0.0, "Heading error.", "rad", -3.2, 3.2)
    speed: float | None = setting(None, "Speed, if not the cruising speed.", "m/s", 0, 60)


@dataclass(frozen=True)
class Split:
    distance: float = setting(0.0, "Where the lane splits.", "m", 0, 1e6)
    curvatures: tuple[float, ...] = setting((), "One lane for each, relative to the road.", "1/m", -1, 1)
    length: float = setting(40.0, "How long the lanes curve apart.", "m", 0.1, 1e4)
    seen_from: float = setting(0.0, "How far before it the split is announced.", "m", 0, 1e6)


@dataclass(frozen=True)
class PlacedObstacle:
    distance: float = setting(100.0, "Along the road, to its centre.", "m", -1e4, 1e6)
    offset: float = setting(0.0, "Offset of its centre.", "m", -100, 100)
    length: float = setting(2.0, "Length.", "m", 0, 500)
    width: float = setting(1.0, "Width.", "m", 0, 100)
    seen_from: float = setting(1e6, "How far before it the obstacle is detected.", "m", 0, 1e6)
    speed: float = added(0.0, "Along the road at the start; negative towards the car.", "m/s", -100, 100)
    brakes_at: float = added(0.0, "When it begins to brake.", "s", 0, 1e6)
    deceleration: float = added(0.0, "With which it then brakes to rest.", "m/s^2", 0, 30)
    shifts_at: float = added(0.0, "When it begins to change lanes.", "s", 0, 1e6)
    shift: float = added(0.0, "By how much its offset then changes.", "m", -100, 100)
    shift_time: float = added(4.0, "How long that takes.", "s", 0.1, 1e3)


@dataclass(frozen=True)
class Driver:
    kind: str = setting(
        "none",
        "Source of the nominal command; with none, the built-in law steers.",
        choices=("none", "constant", "lurch", "weave", "wander", "probe"),
    )
    angle: float = setting(0.0, "The angle held, or the largest of a lurch or weave.", "rad", -1.5, 1.5)
    period: float = setting(2.0, "Mean time between lurches, or period of a wander.", "s", 0.02, 1e3)
    start: float = setting(0.0, "Until then, the driver follows the lane.", "s", 0, 1e6)


@dataclass(frozen=True)
class Plant:
    model: str = setting(
        "auto",
        "Vehicle model; auto is paper for method paper, and otherwise single_track.",
        choices=("auto", "paper", "single_track", "drift", "multi_body"),
    )
    car: str = setting(
        "config", "A CommonRoad car, or one built from the parameters.", choices=("config", *CARS)
    )
    delay: float | None = setting(None, "True delay, if not actuator.delay.", "s", 0, 2)
    time_constant: float | None = setting(None, "True lag, if not actuator.time_constant.", "s", 0, 2)
    max_rate: float | None = setting(None, "True rate limit, if not actuator.max_rate.", "rad/s", 0.01, 1000)
    grip: float = setting(1.0, "Share of the tyres' peak friction (drift and multi_body).", "", 0.02, 2)
    steering_offset: float = setting(0.0, "Added to the tyre angle, unseen by its sensor.", "rad", -0.2, 0.2)
    side_acceleration: float = setting(0.0, "Side wind or road bank.", "m/s^2", -5, 5)
    noise: float = setting(0.0, "Sensor noise, in units of 2 cm, 2 cm/s, 2 mrad and 2 mrad/s.", "", 0, 100)
    measures_steering: bool = setting(True, "Whether the tyre angle is reported.")
    stiffness_front: float = added(1.0, "Factor on the front axle's true stiffness.", "", 0.2, 3)
    stiffness_rear: float = added(1.0, "Factor on the rear axle's true stiffness.", "", 0.2, 3)
    steering_gain: float | None = added(None, "True gain, if not actuator.gain.", "", 0.1, 10)
    backlash: float = added(0.0, "Whole play between the actuator and the tyres.", "rad", 0, 0.2)
    bank: float = added(0.0, "Slope into the road's tightest curve, and less in others.", "", -0.5, 0.5)


@dataclass(frozen=True)
class Sensing:
    rate: float | None = added(None, "Rate of state and curvature, if not the controller's.", "Hz", 1, 1000)
    latency: float = added(0.0, "From a measurement to its arrival.", "s", 0, 1)
    lane_latency: float = added(0.0, "How much older the lanes are than their stamp.", "s", 0, 1)
    correlation_time: float = added(0.0, "Of plant.noise; 0 makes it white.", "s", 0, 100)
    offset_bias: float = added(0.0, "Added to the measured offset.", "m", -5, 5)
    heading_bias: float = added(0.0, "Added to the measured heading.", "rad", -0.5, 0.5)
    yaw_rate_bias: float = added(0.0, "Added to the measured yaw rate.", "rad/s", -0.5, 0.5)
    preview_error: float = added(
        0.0, "Standard deviation of the curvature 60 m ahead; a sixth of it at the car.", "1/m", 0, 0.1
    )
    lateral_velocity: str = added(
        "measured",
        "What is reported: the truth, 0, cg_to_rear times the yaw rate, or nothing.",
        choices=("measured", "zero", "rear_axle", "none"),
    )


@dataclass(frozen=True)
class Scenario:
    name: str = setting("", "Shown in summaries; by default the file's.")
    duration: float | None = setting(None, "By default one lap of a road file, or else 20 s.", "s", 0.01, 1e6)
    speed: float | None = setting(
        None, "Cruising speed; by default 20 m/s, less for a small car.", "m/s", 0, 60
    )
    stop_at: float | None = setting(None, "Distance at which the car brakes to rest.", "m", 0, 1e6)
    seed: int = setting(0, "Seed of the noise and the driver.", "", 0, 2**32)
    road: Road = Road()
    start: Start = Start()
    split: Split = Split()
    obstacles: tuple[PlacedObstacle, ...] = setting(
        (), "Passed by the split if there is one, or else by bypass lanes."
    )
    driver: Driver = Driver()
    plant: Plant = Plant()
    sensing: Sensing = Sensing()

    def __post_init__(self) -> None:
        if self.plant.model == "multi_body" and self.plant.car == "config":
            raise InputError(f"plant.model multi_body needs plant.car: one of {', '.join(CARS)}")
        if any(segment.transition > segment.length for segment in self.road.segments):
            raise InputError("a segment's transition is longer than the segment")
        if "\0" in self.road.file:
            raise InputError("road.file holds a character that no file's name can")
        if len(self.split.curvatures) == 1:
            raise InputError("split.curvatures needs two lanes or more")
        if self.plant.grip != 1 and self.plant.model not in ("drift", "multi_body"):
            raise InputError("plant.grip needs plant.model drift or multi_body: the others never slide")
        if not self.driver.angle and self.driver.kind in ("lurch", "weave"):
            raise InputError(f"driver.kind {self.driver.kind} needs a driver.angle")


def load_scenario(
    source: str | Path | None = None,
    road: str | Path | None = None,
    duration: float | None = None,
    columns: str = "",
    route: str = "",
) -> Scenario:
    """Load a shipped scenario by name, or a file. With neither it nor a road, the run is lane_keeping."""
    scenario = Scenario(name=Path(road or "").stem)
    if source or not road:
        path = find_file(source or "lane_keeping", "config/scenarios", "scenario")
        text, certain = decoded(path)
        document = parse_yaml(text, path)
        try:
            if not isinstance(document, Mapping):
                raise InputError("a scenario is a list of names with values, such as 'speed: 10'")
            if any("ros__parameters" in name for name in flatten(document)):
                raise InputError("this is a parameter file, not a scenario: give it with --config")
            scenario = updated(Scenario(name=path.stem), document)
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
        if not certain and not scenario.name.isascii() and scenario.name != path.stem:
            warnings.warn(f"{path} is not UTF-8, so its name may come out wrong", InputWarning, stacklevel=2)
        if scenario.road.file:
            file = str(path.parent / Path(scenario.road.file).expanduser())
            scenario = dataclasses.replace(scenario, road=dataclasses.replace(scenario.road, file=file))
    changes: dict[str, Any] = {"road.file": str(road), "duration": None} if road else {}
    changes |= {name: value for name, value in (("road.columns", columns), ("road.route", route)) if value}
    return updated(scenario, changes if duration is None else {**changes, "duration": duration})
