# After Euro NCAP's car-to-car rear test: 12 m behind a car at 50 km/h, which brakes at 6 m/s^2.
# Run it with limit_speed, and a limits.max_deceleration of 6 or more.
speed: 13.9
duration: 8
obstacles: [{distance: 16.3, length: 4, width: 1.7, speed: 13.9, brakes_at: 2, deceleration: 6}]
