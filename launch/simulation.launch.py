"""The controller and the simulator."""

from dtcbf_ros.nodes.launching import describe, node
from dtcbf_ros.sim.scenario import load_scenario


def build(arguments):
    has_driver = load_scenario(arguments["scenario"], arguments["road"]).driver.kind != "none"
    run = {name: arguments[name] for name in ("scenario", "road", "duration", "report")}
    return [
        node("controller_node", arguments, filter_nominal=has_driver or ""),
        node("simulator_node", arguments, **run),
    ]


def generate_launch_description():
    return describe(
        build,
        scenario=("", "A shipped scenario's name, or a file."),
        road=("", "A centre line or OpenDRIVE file."),
        duration=("", "Seconds to run, if not the scenario's."),
        report=("", "A PNG, SVG or PDF file to draw the run into."),
    )
