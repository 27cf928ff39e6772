# A driver steers hard left throughout, on noisy sensors, with two obstacles and a curve ahead.
duration: 30.0
speed: 15.0
driver: {kind: constant, angle: 0.1}
plant: {noise: 1.0}
road:
  width: 11.0
  segments:
    - {length: 200.0}
    - {length: 300.0, curvature: 0.004, transition: 40.0}
obstacles:
  - {distance: 110.0, offset: 0.0, length: 4.0, width: 1.8}
  - {distance: 330.0, offset: 1.5, length: 4.0, width: 1.8}
