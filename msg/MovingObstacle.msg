# A rectangle that moves along its heading.
float64 x        # m, centre
float64 y        # m
float64 heading  # rad, direction of the length
float64 length   # m
float64 width    # m
float64 speed    # m/s over the ground; negative backwards
