# Written by dtcbf_ros 0.2.0
/**:
  ros__parameters:
    rate: 100.0
    method: predictive
    filter_nominal: false
    autostart: true
    drive_message: none
    vehicle:
      mass: 1650.0
      yaw_inertia: 2315.3
      cg_to_front: 1.11
      cg_to_rear: 1.59
      stiffness_front: 133000.0
      stiffness_rear: 98800.0
      width: 1.8
      length: 4.6
    actuator:
      delay: 0.1
      time_constant: 0.1
      max_angle: 0.6
      max_rate: 0.4
      gain: 1.0
      offset: 0.001
      brake_delay: 0.5
    limits:
      max_offset: 0.9
      max_acceleration: 2.943
      max_jerk: 5.0
      max_deceleration: 2.5
    barrier:
      margin: 0.15
      authority: 0.6
      approach_rate: 2.0
    law:
      bandwidth: 2.0
      preferred_side: none
    noise:
      offset: 0.02
      heading: 0.002
      lateral_velocity: 0.02
      yaw_rate: 0.002
      steering: 0.002
    cost:
      hessian:
      - 0.0
      - 0.0
      - 0.0
      - 1.0
      linear:
      - 0.0
      - 0.0
    solver:
      backend: osqp
    timeouts:
      state: 0.075
      latency: 0.2
      curvature: 1.0
      nominal: 0.25
      coast: 1.0
      obstacles: 1.0
      transform: 2.0
    adapter:
      reference_to_cg: 0.0
      road_width: 0.0
      clearance: 0.3
      path_noise: 0.0
      road_left: 5.0
      road_right: 0.0
      base_frame: ''
    bounds:
      side_acceleration: 0.3
      steering: 0.001
      offset: 0.08
      heading: 0.003
      yaw_rate: 0.003
      curvature: 5.0e-05
      age: 0.1
      obstacle_braking: 3.5
      obstacle_drift: 0.3
    sensors:
      lane_latency: 0.0
    hold_speed: false
    limit_speed: true
    probe: false
