# The VW Vanagon of the CommonRoad vehicle models (Althoff and Würsching, TU Munich), vehicle 3.
# Each axle's stiffness is 21.92 times its static load. Delay and lag are those of default.yaml.
/**:
  ros__parameters:
    vehicle:
      mass: 1478.9
      yaw_inertia: 2473.1
      cg_to_front: 1.1508
      cg_to_rear: 1.3211
      stiffness_front: 169965.0
      stiffness_rear: 148050.0
      width: 1.844
      length: 4.569
    actuator:
      max_angle: 1.023
      max_rate: 0.4
    limits:
      emergency_deceleration: 7.5
