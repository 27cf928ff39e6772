# The profile to put on a car. Your own file needs only the values that differ from these.
/**:
  ros__parameters:
    rate: 100.0  # Ticks per second. (Hz)
    method: predictive  # The published controller, or the one that allows for a real actuator.
    filter_nominal: false  # Filter the nominal command, instead of steering by the built-in law.
    autostart: true  # Configure and activate the node at start-up.
    drive_message: none  # A second message type for the nominal and the filtered command.
    vehicle:
      mass: 1650.0  # Mass. (kg)
      yaw_inertia: 2315.3  # Moment of inertia about the vertical axis. (kg m^2)
      cg_to_front: 1.11  # Centre of mass to front axle. (m)
      cg_to_rear: 1.59  # Centre of mass to rear axle. (m)
      stiffness_front: 133000.0  # Cornering stiffness of the whole front axle. (N/rad)
      stiffness_rear: 98800.0  # Cornering stiffness of the whole rear axle. (N/rad)
      width: 1.8  # Width of the body. (m)
      length: 4.6  # Length of the body, taken as centred on the centre of mass. (m)
    actuator:
      delay: 0.1  # Dead time from a command to the first motion of the tyres. (s)
      time_constant: 0.1  # First-order lag of the tyre angle. (s)
      max_angle: 0.6  # Largest front tyre angle. (rad)
      max_rate: 0.4  # Largest rate of the front tyre angle. (rad/s)
      gain: 1.0  # Tyre angle for each radian of command.
      offset: 0.0  # Tyre angle at a command of zero. (rad)
      brake_delay: 0.5  # From a lower speed command to full braking: dead time and lag. (s)
    limits:
      max_offset: 0.9  # Largest offset from the centre of a lane that has no width. (m)
      max_acceleration: 2.943  # Largest lateral acceleration, unless the lane needs more. Method paper: relative to the lane. (m/s^2)
      max_jerk: 5.0  # Largest lateral jerk, unless the lane needs more. (m/s^3)
      max_deceleration: 3.0  # Braking for what lies ahead, or for a lost nominal command. (m/s^2)
      emergency_deceleration: 7.5  # Hardest braking that can be relied on; max_deceleration where a file omits it. (m/s^2)
      grip: 8.5  # What the tyres give, for braking and cornering together. (m/s^2)
    barrier:
      margin: 0.15  # A pushed car comes to rest at least this far inside the limit, or 40 % of it. (m)
      authority: 0.6  # Share of the available jerk that an approach may count on.
      approach_rate: 2.0  # Pole of the approach to an edge; higher acts later. (1/s)
    law:
      bandwidth: 2.0  # Pole of the built-in law. (1/s)
      preferred_side: none  # Side to take in a split, where safe.
    noise:
      offset: 0.02  # Standard deviation of the measured offset. (m)
      heading: 0.002  # Standard deviation of the measured heading error. (rad)
      lateral_velocity: 0.02  # No effect: lateral velocity is not used. (m/s)
      yaw_rate: 0.002  # Standard deviation of the measured yaw rate. (rad/s)
      steering: 0.002  # Standard deviation of the measured tyre angle. (rad)
    cost:
      hessian: [0.0, 0.0, 0.0, 1.0]  # H over (steering, steering - nominal), row by row.
      linear: [0.0, 0.0]  # F over (steering, steering - nominal).
    solver:
      backend: osqp  # Solver of the branch QPs.
    timeouts:
      state: 0.075  # How long lane_state may be overdue. (s)
      latency: 0.2  # Largest age of a lane_state stamp on arrival. (s)
      curvature: 1.0  # How long a curvature message stays valid. (s)
      nominal: 0.25  # How long a nominal command stays valid. (s)
      coast: 1.0  # How long commands go on after state or curvature is lost. (s)
      obstacles: 1.0  # How long a stream of obstacles may be silent; 0 for ever. (s)
      transform: 2.0  # How old a transform on /tf may be; 0 for any age. (s)
    adapter:
      reference_to_cg: 0.0  # Odometry's reference point to the centre of mass, forwards. (m)
      road_width: 0.0  # Width, centred on the path, that a bypass may use; 0 for the road file's, or the lane alone. (m)
      clearance: 0.3  # Gap between a bypass lane and its obstacle. (m)
      path_noise: 0.0  # Scatter of the path's points; 0 to estimate it. (m)
      road_left: 0.0  # From the path to the road's left edge, if not half its width. (m)
      road_right: 0.0  # The same to the right. (m)
      base_frame: ''  # The car's frame, if not the odometry's child. Where reference_to_cg is 0, base_link is tried.
    bounds:
      side_acceleration: 0.3  # Largest push from wind and road bank. (m/s^2)
      steering: 0.001  # Largest error of the tyre angle: offset and backlash. (rad)
      offset: 0.07  # Largest error of the measured offset. (m)
      heading: 0.003  # Largest error of the measured heading. (rad)
      yaw_rate: 0.003  # Largest error of the measured yaw rate. (rad/s)
      curvature: 5e-05  # Largest error of the curvature and its preview. (1/m)
      age: 0.1  # Largest age of the state, at any tick, that the proof covers. (s)
      obstacle_braking: 8.0  # Hardest braking of a car ahead, if over ours; 3.5 where a file omits emergency_deceleration. (m/s^2)
      obstacle_drift: 0.3  # Furthest that a moving obstacle strays from its course. (m)
      acceleration: 3.0  # Largest change of speed that the proof covers, besides the backup's braking. (m/s^2)
      oncoming_speed: 0.0  # Fastest that a car out of sight may come in another lane; 0 on a one-way road. (m/s)
      sight: 200.0  # Distance within which every oncoming car is reported. (m)
    sensors:
      lane_latency: 0.0  # How much older the lanes are than the yaw rate that they come with. (s)
    hold_speed: false  # Go on sending the last speed after timeouts.nominal, instead of slowing to a stop.
    limit_speed: false  # Lower the commanded speed for obstacles, curves and the lane's end.
    probe: false  # Weave gently within the lane, in place of any other steering, to record a drive.
