# Why lane_state and curvature should not be relied on. The controller steers on, and is not safe.
# Publish it latched, whenever it changes.
std_msgs/Header header
string problem  # the likely cause, in words; empty when there is none
