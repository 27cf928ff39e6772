"""The fields of other projects' messages, which older bags do not carry and rosbags does not know."""

_TIMES = "builtin_interfaces/Time stamp, builtin_interfaces/Time control_time"
_HEADER = "std_msgs/Header header"


def _floats(names: str) -> str:
    return ", ".join(f"float32 {name}" for name in names.split())


_PACKAGES = {
    "ackermann_msgs": {
        "AckermannDrive": _floats("steering_angle steering_angle_velocity speed acceleration jerk"),
        "AckermannDriveStamped": f"{_HEADER}, AckermannDrive drive",
    },
    "autoware_control_msgs": {
        "Lateral": f"{_TIMES}, {_floats('steering_tire_angle steering_tire_rotation_rate')}, "
        "bool is_defined_steering_tire_rotation_rate",
        "Longitudinal": f"{_TIMES}, {_floats('velocity acceleration jerk')}, "
        "bool is_defined_acceleration, bool is_defined_jerk",
        "Control": f"{_TIMES}, Lateral lateral, Longitudinal longitudinal",
    },
    "autoware_planning_msgs": {
        "TrajectoryPoint": "builtin_interfaces/Duration time_from_start, geometry_msgs/Pose pose, "
        + _floats(
            "longitudinal_velocity_mps lateral_velocity_mps acceleration_mps2 heading_rate_rps "
            "front_wheel_angle_rad rear_wheel_angle_rad"
        ),
        "Trajectory": f"{_HEADER}, TrajectoryPoint[] points",
    },
    "autoware_vehicle_msgs": {
        "SteeringReport": "builtin_interfaces/Time stamp, float32 steering_tire_angle",
        "TurnIndicatorsReport": "builtin_interfaces/Time stamp, uint8 report",
        "TurnIndicatorsCommand": "builtin_interfaces/Time stamp, uint8 command",
    },
    "autoware_perception_msgs": {
        "ObjectClassification": "uint8 label, float32 probability",
        "Shape": "uint8 type, geometry_msgs/Polygon footprint, geometry_msgs/Vector3 dimensions",
        "PredictedPath": "geometry_msgs/Pose[] path, builtin_interfaces/Duration time_step, "
        "float32 confidence",
        "PredictedObjectKinematics": "geometry_msgs/PoseWithCovariance initial_pose_with_covariance, "
        "geometry_msgs/TwistWithCovariance initial_twist_with_covariance, "
        "geometry_msgs/AccelWithCovariance initial_acceleration_with_covariance, "
        "PredictedPath[] predicted_paths",
        "PredictedObject": "unique_identifier_msgs/UUID object_id, float32 existence_probability, "
        "ObjectClassification[] classification, PredictedObjectKinematics kinematics, Shape shape",
        "PredictedObjects": f"{_HEADER}, PredictedObject[] objects",
    },
    "vision_msgs": {
        "ObjectHypothesis": "string class_id, float64 score",
        "ObjectHypothesisWithPose": "ObjectHypothesis hypothesis, geometry_msgs/PoseWithCovariance pose",
        "BoundingBox3D": "geometry_msgs/Pose center, geometry_msgs/Vector3 size",
        "Detection3D": f"{_HEADER}, ObjectHypothesisWithPose[] results, BoundingBox3D bbox, string id",
        "Detection3DArray": f"{_HEADER}, Detection3D[] detections",
    },
}
DEFINITIONS = {
    f"{package}/msg/{name}": fields.replace(", ", "\n") + "\n"
    for package, kinds in _PACKAGES.items()
    for name, fields in kinds.items()
}
