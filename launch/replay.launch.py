"""A bag played, with /clock, into the controller."""

from launch.actions import ExecuteProcess, Shutdown
from launch_ros.substitutions import ExecutableInPackage

from dtcbf_ros.nodes.launching import describe, node


def build(arguments):
    player = [ExecutableInPackage("dtcbf", "dtcbf_ros"), "replay", arguments["bag"], "--live"]
    options = [f"--{name}={arguments[name]}" for name in ("namespace", "road") if arguments[name]]
    return [
        node("controller_node", arguments, filter_nominal=arguments["filter_nominal"]),
        ExecuteProcess(cmd=player + options, output="screen", on_exit=Shutdown()),
    ]


def generate_launch_description():
    return describe(
        build,
        bag=(None, "The bag to play."),
        road=("", "A road file, for a bag with odometry and no path."),
        filter_nominal=(
            "",
            "true to filter the bag's nominal commands, if the parameter file does not say so.",
        ),
        use_sim_time=("true", "The player publishes /clock."),
    )
