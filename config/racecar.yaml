# A 1:10 racing car, with the mass, geometry and tyres of the F1TENTH simulator's default car.
# Its servo's delay and lag are assumed: measure your own.
/**:
  ros__parameters:
    vehicle:
      mass: 3.74
      yaw_inertia: 0.04712
      cg_to_front: 0.15875
      cg_to_rear: 0.17145
      stiffness_front: 94.3
      stiffness_rear: 100.9
      width: 0.31
      length: 0.58
    actuator:
      delay: 0.03
      time_constant: 0.03
      max_angle: 0.4189
      max_rate: 3.2
      brake_delay: 0.2
    limits:
      max_offset: 0.5
      max_acceleration: 5.0
      max_jerk: 30.0
      emergency_deceleration: 4.0
      grip: 10.0  # the simulator's friction of 1.0489 gives 10.29
    barrier:
      margin: 0.1
      approach_rate: 3.5
    law:
      bandwidth: 3.5
    bounds:
      obstacle_drift: 0.05
    adapter:
      clearance: 0.1
