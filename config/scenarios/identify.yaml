# A gentle minute of weaving, from rest to the cruising speed. Record it for `dtcbf identify`.
duration: 60
start: {speed: 0}
driver: {kind: probe}
plant: {noise: 1}
