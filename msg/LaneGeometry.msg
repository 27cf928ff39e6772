# One lane, abreast of the car. SI units; positive is to the left.
string id
float64 center_offset        # m, from a line that all lanes of the message share
float64 center_heading       # rad, from that line
float64 curvature            # 1/m
float64[] preview_distance   # m ahead, ascending
float64[] preview_curvature  # 1/m, linear between the points
float64 width                # m; 0 leaves the bound to limits.max_offset
bool has_end
float64 end_distance         # m from the centre of mass to where the lane ends
bool blocked                 # an obstacle is in this lane, with no way round it
