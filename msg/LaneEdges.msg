# Where the body may be in one lane. SI units; positive is to the left.
# The edges are linear between the points, and constant before the first and after the last.
string id            # that of a lane on curvature
float64[] distance   # m ahead of the centre of mass, ascending; negative behind it. Equal ones make a step
float64[] right      # m from the lane's centre line, so usually negative
float64[] left       # m from the lane's centre line
