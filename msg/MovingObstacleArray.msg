# All known obstacles, as they were at the stamp. Each message replaces the last.
std_msgs/Header header
MovingObstacle[] obstacles
