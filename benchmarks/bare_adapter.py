"""The floor: an ordinary rclpy node with the lane adapter's main topics, and no computation."""

import rclpy
from nav_msgs.msg import Odometry
from rclpy.node import Node

from dtcbf_ros.msg import LaneGeometry, LaneState, RoadCurvature

if __name__ == "__main__":
    rclpy.init()
    node, state = Node("bare_adapter"), LaneState()
    road = RoadCurvature(lanes=[LaneGeometry(preview_distance=[0.0] * 40, preview_curvature=[0.0] * 40)])
    states = node.create_publisher(LaneState, "lane_state", 10)
    roads = node.create_publisher(RoadCurvature, "curvature", 10)

    def on_odometry(odometry: Odometry) -> None:
        state.header.stamp = road.header.stamp = odometry.header.stamp
        roads.publish(road)
        states.publish(state)

    node.create_subscription(Odometry, "odometry", on_odometry, 10)
    rclpy.spin(node)
