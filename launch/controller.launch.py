"""The controller alone."""

from dtcbf_ros.nodes.launching import describe, node


def generate_launch_description():
    return describe(lambda arguments: [node("controller_node", arguments)])
