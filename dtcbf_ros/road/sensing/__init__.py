"""What the sensors say: frames, odometry, scans, detections and tracks."""
