# The Ford Escort of the CommonRoad vehicle models (Althoff and Würsching, TU Munich), vehicle 1.
# Each axle's stiffness is 21.92 times its static load. Delay and lag are those of default.yaml.
/**:
  ros__parameters:
    vehicle:
      mass: 1225.9
      yaw_inertia: 1538.9
      cg_to_front: 0.8839
      cg_to_rear: 1.5088
      stiffness_front: 166225.0
      stiffness_rear: 97384.0
      width: 1.674
      length: 4.298
    actuator:
      max_angle: 0.91
      max_rate: 0.4
    limits:
      emergency_deceleration: 7.5
