# After Euro NCAP's emergency lane keeping: at 72 km/h, the driver changes lanes into a car that overtakes at 80.
speed: 20
duration: 10
road: {left: 5.25, right: 1.8}
driver: {kind: constant, angle: 0.004, start: 1}
obstacles: [{distance: -12, offset: 3.25, length: 4, width: 1.7, speed: 22.2}]
