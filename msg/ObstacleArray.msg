# All known obstacles, in the frame of the odometry. Each message replaces the last.
std_msgs/Header header
Obstacle[] obstacles
