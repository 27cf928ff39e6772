# Modelled on UN R79's lane keeping test: a curve that asks for 90 % of limits.max_acceleration.
duration: 15.0
speed: 20.0
plant: {noise: 1.0}
road:
  segments:
    - {length: 60.0}
    - {length: 300.0, curvature: 0.00662, transition: 40.0}
