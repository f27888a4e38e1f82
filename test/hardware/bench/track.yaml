# Short and low, with a run-out that ends near the start, so that the tests' flights are short.
format: 1
name: bench
start: [0.1, -1.0, 0.5]
gate_size: 0.4
frame_width: 0.05
gates:
  - position: [0.8, -0.2, 0.6]
    yaw_deg: 80
  - position: [0.0, 0.9, 0.7]
    yaw_deg: 170
  - position: [-1.1, 0.4, 0.55]
    yaw_deg: -50
