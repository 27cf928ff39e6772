"""The safety layer on a 1:10 car with a laser, with the topics of the F1TENTH simulator."""

from dtcbf_ros.nodes.launching import describe_layer


def generate_launch_description():
    return describe_layer("f1tenth")
