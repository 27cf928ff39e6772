# After Euro NCAP's emergency lane keeping: at 72 km/h, the driver drifts towards a car that comes at 72 km/h.
speed: 20
duration: 8
road: {left: 5.25, right: 1.8}
driver: {kind: constant, angle: 0.0025, start: 1}
obstacles: [{distance: 180, offset: 3.25, length: 4, width: 1.7, speed: -20}]
