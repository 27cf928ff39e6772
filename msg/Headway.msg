# How far the car may run on before it must stand, were the obstacles ahead to brake as hard as they may.
# It goes with each curvature message, and counts while those are no more than 0.2 s newer.
std_msgs/Header header
float64 distance  # m, which keeps a gap and the room to pull out; inf when the way is free
float64 least     # m, to contact
