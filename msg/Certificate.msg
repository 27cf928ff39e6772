# Whether the proof covers one tick of the controller.
std_msgs/Header header  # stamp: the time of the tick, as on its barrier_state
bool certified          # the car stays in its lane from here on, while the errors keep within bounds.*
string caveat           # why not, in words; empty when certified
