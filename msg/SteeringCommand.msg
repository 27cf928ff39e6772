std_msgs/Header header
float64 steering_angle  # rad, front tyre angle, positive to the left
