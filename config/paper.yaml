# The published controller, on its own forward-Euler model. It assumes that the tyres turn at once:
# use it to reproduce the paper, not on a car. The vehicle is that of default.yaml (Table I).
/**:
  ros__parameters:
    method: paper
    actuator:
      delay: 0.0
      time_constant: 0.0
      max_angle: 1.5     # never reached
      max_rate: 1000.0   # never reached
    limits:
      emergency_deceleration: 7.5
    cost:
      hessian: [1.0, 0.0, 0.0, 100.0]
      linear: [0.0, 0.0]
