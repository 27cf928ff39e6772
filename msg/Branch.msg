# One way past all bodies: a lane of curvature within these edges, and a bound on the speed. SI units.
LaneEdges edges  # with the id of that lane. Several branches may share one
uint8 rank       # of those that are admitted, the lowest rank is followed
float64 speed    # m/s, that the planned braking allows; inf when the way is free
float64 least    # m within which the car must be able to come to rest; inf when the way is free
string ahead     # names the body that sets those two, if any does
string beside    # names the body that cuts the edges most, if any does
string caveat    # why the theorem does not cover this branch, if it does not
