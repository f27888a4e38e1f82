# A level eight, after TU Delft's, at 0.6 of its size. Gates 2 and 6 are the same gate.
format: 1
name: figure_eight
start: [0.9, 1.5, 1.0]
gate_size: 0.4
frame_width: 0.05
gates:
  - position: [0.9, 0.9, 1.0]
    yaw_deg: -90
  - position: [0.0, 0.0, 1.0]
    yaw_deg: 180
  - position: [-0.9, -0.9, 1.0]
    yaw_deg: -90
  - position: [0.0, -1.8, 1.0]
    yaw_deg: 0
  - position: [0.9, -0.9, 1.0]
    yaw_deg: 90
  - position: [0.0, 0.0, 1.0]
    yaw_deg: 180
  - position: [-0.9, 0.9, 1.0]
    yaw_deg: 90
  - position: [0.0, 1.8, 1.0]
    yaw_deg: 0
