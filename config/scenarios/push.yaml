# A driver holds the steering hard left on a straight road.
duration: 12.0
speed: 20.0
driver: {kind: constant, angle: 0.6, start: 1.0}
