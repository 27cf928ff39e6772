# What the adapter's check leaves the controller to choose from. Distances are as at the stamp.
# Each message replaces the last, and one without branches says that no body is known.
std_msgs/Header header
Branch[] branches
float64 reverse  # m/s, the fastest that the car may back; inf when nothing is behind it
