"""The closed loop, offline."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from dtcbf_ros.config import Config
from dtcbf_ros.lateral.supervisor import Supervisor
from dtcbf_ros.lateral.tick import Tick
from dtcbf_ros.messages import SECOND, Command, RoadMessage, StateMessage
from dtcbf_ros.sim.metrics import Metrics, Truth
from dtcbf_ros.sim.scenario import Scenario
from dtcbf_ros.sim.world import World, controller_config

EPOCH = SECOND  # simulated time starts here, as a stamp of zero means "not set"


class Step(NamedTuple):
    """One period: what the controller was sent, what it did, and where the car really was."""

    state: StateMessage | None
    road: RoadMessage | None
    nominal: Command | None
    tick: Tick
    truth: Truth


class Simulation:
    """Iterate to run it. `belief` is the controller's configuration, where that differs from the truth.

    `world` makes the world from the scenario and the true parameters.
    """

    def __init__(
        self,
        scenario: Scenario,
        config: Config,
        belief: Config | None = None,
        comfort: bool = True,
        world: Callable[[Scenario, Config], World] = World,
    ) -> None:
        self.world = world(scenario, config)
        self.supervisor = Supervisor(
            controller_config(belief or config, scenario), prepare=False, comfort=comfort
        )
        self.metrics = Metrics(config)

    def __iter__(self) -> Iterator[Step]:
        world, period = self.world, round(SECOND * self.world.config.period)
        steering = world.config.actuator.command_for(world.car.body.steering)
        while not world.finished:
            now = EPOCH + world.steps * period
            inputs = world.observe(now)
            tick = self.supervisor.tick(now, *inputs)
            steering = tick.command.steering if tick.command else steering
            truth = world.advance(steering, tick.result.lane, tick.result.advised_speed)
            self.metrics.add(truth, tick.result)
            yield Step(*inputs, tick, truth)

    def run(self) -> dict[str, Any]:
        """Run to the end and return the summary."""
        for _ in self:
            pass
        return summarize(self.world, self.metrics)


def summarize(world: World, metrics: Metrics) -> dict[str, Any]:
    """The summary of a run, with what was run."""
    summary = metrics.summary()
    if world.lost:
        summary["failures"].append("the run ended early, as the car was far off the road or had spun")
    return {
        "scenario": world.scenario.name,
        "method": world.config.method,
        "plant": world.model,
        **({"roads": world.line.roads} if world.line.roads else {}),
        "warnings": world.remarks(),
        **summary,
    }
