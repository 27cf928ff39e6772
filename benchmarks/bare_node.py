"""The floor: an ordinary rclpy node with the controller's topics and timer, and no computation."""

import rclpy
from rclpy.node import Node

from dtcbf_ros.msg import BarrierState, LaneState, RoadCurvature, SteeringCommand

if __name__ == "__main__":
    rclpy.init()
    node, command, barrier = Node("bare_node"), SteeringCommand(), BarrierState()
    commands = node.create_publisher(SteeringCommand, "steering_command", 10)
    barriers = node.create_publisher(BarrierState, "barrier_state", 10)

    def on_state(state: LaneState) -> None:
        barrier.state_stamp = state.header.stamp

    def tick() -> None:
        command.header.stamp = barrier.header.stamp = node.get_clock().now().to_msg()
        commands.publish(command)
        barriers.publish(barrier)

    node.create_subscription(LaneState, "lane_state", on_state, 10)
    node.create_subscription(RoadCurvature, "curvature", lambda _: None, 10)
    node.create_timer(0.01, tick)
    rclpy.spin(node)
