# A driver wanders behind a slower car that brakes, on late and biased sensors, with a banked curve ahead.
duration: 20.0
speed: 15.0
driver: {kind: wander, period: 6.0}
plant: {noise: 1.0, stiffness_front: 0.9, backlash: 0.002, bank: 0.02}
sensing: {rate: 50.0, latency: 0.02, correlation_time: 0.3, heading_bias: 0.001, lateral_velocity: zero}
road:
  left: 5.0
  right: 1.8
  segments:
    - {length: 100.0}
    - {length: 300.0, curvature: 0.004, transition: 40.0}
obstacles:
  - {distance: 70.0, length: 4.5, width: 1.8, speed: 12.0, brakes_at: 4.0, deceleration: 2.0}
