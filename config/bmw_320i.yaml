# The BMW 320i of the CommonRoad vehicle models (Althoff and Würsching, TU Munich), vehicle 2.
# Each axle's stiffness is 21.92 times its static load. Delay and lag are those of default.yaml.
/**:
  ros__parameters:
    vehicle:
      mass: 1093.3
      yaw_inertia: 1791.6
      cg_to_front: 1.1562
      cg_to_rear: 1.4227
      stiffness_front: 129697.0
      stiffness_rear: 105400.0
      width: 1.61
      length: 4.508
    actuator:
      max_angle: 1.066
      max_rate: 0.4
    limits:
      emergency_deceleration: 7.5
