# Modelled on Euro NCAP's lane keeping test: hands off at 72 km/h, drifting left at 0.6 m/s.
duration: 8.0
speed: 20.0
start: {heading: 0.03}
driver: {kind: constant, angle: 0.0}
plant: {noise: 1.0}
