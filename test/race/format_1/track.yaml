format: 1
name: bend
start: [0.0, 0.0, 0.8]
gate_size: 0.4
frame_width: 0.05
gates:
  - {position: [1.3, 0.2, 0.9], yaw_deg: 20.0}
  - {position: [2.1, 1.5, 1.1], yaw_deg: 100.0}
  - {position: [0.9, 2.3, 0.8], yaw_deg: 200.0}
