/**:
  ros__parameters:
    rate: 100.0
