"""The lane adapter and the controller, between your controller and your car."""

from dtcbf_ros.nodes.launching import describe_layer


def generate_launch_description():
    return describe_layer()
