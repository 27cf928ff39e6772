# The paper's obstacle avoidance: after 1 s the lane splits, and the car must take one side.
duration: 6.0
speed: 8.33
start:
  offset: -0.8
split:
  distance: 8.33
  curvatures: [0.01, -0.01]
obstacles:
  - {distance: 38.0, length: 2.0, width: 1.0}
