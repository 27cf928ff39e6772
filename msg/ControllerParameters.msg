std_msgs/Header header  # stamp: the first tick that used these parameters
string yaml             # a complete parameter file
