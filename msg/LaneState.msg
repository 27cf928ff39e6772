# The car's centre of mass relative to one lane. SI units; positive is to the left.
std_msgs/Header header    # stamp: when this was measured
string lane_id            # the lane measured against; may be empty when there is one lane
float64 offset            # m
float64 heading_error     # rad, the car's heading minus the lane's
float64 lateral_velocity  # m/s, along the car's own y axis
float64 yaw_rate          # rad/s
float64 speed             # m/s, along the car's own x axis
bool has_steering_angle
float64 steering_angle    # rad, measured front tyre angle
