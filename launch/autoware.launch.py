"""The safety layer between Autoware's trajectory follower and its command gate."""

from dtcbf_ros.nodes.launching import describe_layer


def generate_launch_description():
    return describe_layer("autoware")
