"""The safety layer behind Nav2, for a car-like robot."""

from dtcbf_ros.nodes.launching import describe_layer


def generate_launch_description():
    return describe_layer("nav2")
