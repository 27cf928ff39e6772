# The edges of all lanes that have some. Each message replaces the last; one without lanes withdraws them.
std_msgs/Header header  # stamp: when the car was where the distances count from
LaneEdges[] lanes
