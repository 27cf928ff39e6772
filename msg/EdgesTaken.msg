# What replay needs to give a RoadEdges or Branches message to the same tick as the controller did.
std_msgs/Header header               # stamp: the time of the tick, as on its barrier_state
builtin_interfaces/Time edges_stamp  # of the message that this tick took
