"""Draw images/hostile.gif: the same driver without the filter and with it."""

from pathlib import Path

import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.figure import Figure

from dtcbf_ros import load_config
from dtcbf_ros.report.scene import scene_of, simulated_view
from dtcbf_ros.road.footprint import outline
from dtcbf_ros.sim.loop import EPOCH, Simulation
from dtcbf_ros.sim.scenario import load_scenario
from dtcbf_ros.support.settings import updated

CHANGES = {
    "speed": 14.0,
    "duration": 9.0,
    "road.segments": [],
    "driver": {"kind": "weave", "angle": 0.025},
    "obstacles": [{"distance": 60, "length": 4.6, "width": 1.8}],
}
TICKS, RATE = 8, 12.5  # between two pictures, and pictures a second


def scenes(filtered):
    simulation = Simulation(updated(load_scenario("bypass"), CHANGES), load_config())
    world = simulation.world
    if filtered:
        for step in simulation:
            view = simulated_view(world, step.truth)
            yield scene_of(view, step.tick.result.lane, simulation.supervisor.insight, world.config)
    while not world.finished:
        yield scene_of(
            simulated_view(world, world.advance(world.observe(EPOCH)[2].steering)), "", None, world.config
        )


def draw(axes, title, drive):
    scene, edge = drive[-1], drive[0].road.imag.max()
    axes.clear()
    axes.axhspan(-edge, edge, color="0.8")
    for body in scene.obstacles:
        axes.fill(*np.transpose(outline(body)), color="0.2")
    axes.plot(*np.transpose([each.car[:2] for each in drive]), color="C0", linewidth=1)
    axes.fill(*np.transpose(outline(scene.car)), color="C0" if abs(scene.car.y) < edge - 0.9 else "C3")
    axes.plot(scene.backup.real, scene.backup.imag, "--", color="C2")
    axes.set(xlim=(-4, 130), ylim=(-10, 10), aspect="equal", xticks=[], yticks=[])
    axes.set_title(title, loc="left", fontsize=11)


def main():
    figure, writer = Figure(figsize=(9, 3.3)), PillowWriter(RATE)
    panels = figure.subplots(2, gridspec_kw={"left": 0.01, "right": 0.99, "top": 0.93, "bottom": 0.01})
    titles = "A hostile driver, alone", "The same driver, filtered (dashed: the backup's path)"
    drives = [list(scenes(filtered))[::TICKS] for filtered in (False, True)]
    with writer.saving(figure, Path(__file__).parent / "images" / "hostile.gif", 90):
        for count in range(1, len(drives[1]) + 1):
            for axes, title, drive in zip(panels, titles, drives):
                draw(axes, title, drive[:count])
            writer.grab_frame()


if __name__ == "__main__":
    main()
