# The drive in regression.mcap.zstd. docs/development.md says how to record it again.
duration: 3.0
speed: 3.0
start: {offset: 0.4}
driver: {kind: lurch, angle: 0.3, period: 0.8}
plant: {noise: 1.0}
split: {distance: 6.0, curvatures: [0.05, -0.05], length: 6.0}
