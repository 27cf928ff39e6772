# After Euro NCAP's car-to-car rear test: at 50 km/h towards a car that stands. Run it with limit_speed.
speed: 13.9
duration: 12
obstacles: [{distance: 80, length: 4, width: 1.7}]
