# A hostile driver comes up behind a slow van while a car approaches. Run it with limit_speed.
speed: 18
duration: 26
road: {left: 5.25, right: 1.8}
driver: {kind: lurch, angle: 0.3, period: 1.5}
plant: {noise: 1}
obstacles:
  - {distance: 70, length: 6, width: 2, speed: 9}
  - {distance: 230, offset: 3.5, length: 4.6, width: 1.8, speed: -15}
