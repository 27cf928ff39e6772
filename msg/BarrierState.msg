# What one tick of the controller did, and why.
std_msgs/Header header  # stamp: the time of the tick, as on its steering_command
bool safe               # the command was checked to keep the barrier condition
string status           # a value of dtcbf_ros.Status, such as "passed"
string lane_id          # the lane followed
string[] lane_ids
float64[] values        # barrier value for each of lane_ids; negative outside the lane
float64 nominal_angle   # rad, the command before filtering
string solver           # "osqp", "highs" or "exact"; empty when none answered
float64 solve_time      # s
float64 advised_speed   # m/s at which the road ahead can be held; inf when any will do

# What replay needs to repeat this tick: its number since activation,
# and the stamp of the newest message taken from each input.
uint64 tick
builtin_interfaces/Time state_stamp
builtin_interfaces/Time curvature_stamp
builtin_interfaces/Time nominal_stamp
