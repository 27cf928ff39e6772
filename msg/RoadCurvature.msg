# The car must stay in at least one of these lanes.
std_msgs/Header header
LaneGeometry[] lanes
