# The paper's lane keeping: start half a metre off centre, and meet a curve after 10 s.
duration: 20.0
speed: 8.33
start:
  offset: 0.5
road:
  segments:
    - {length: 83.3, curvature: 0.0}
    - {length: 100.0, curvature: 0.01}
