# Seven gates of the Split-S (Song et al. 2023), a quarter of their size and 0.5 m higher.
# Gate 5 hangs below gate 4 and is flown the other way: that half loop names the track.
format: 1
name: split_s
start: [-1.25, 1.125, 0.8]
gate_size: 0.4
frame_width: 0.05
gates:
  - position: [-0.275, -0.4, 1.4]
    yaw_deg: 0
  - position: [2.3, 1.65, 0.75]
    yaw_deg: -20
  - position: [2.3, -1.0, 0.8]
    yaw_deg: -130
  - position: [-1.125, -1.5, 1.375]
    yaw_deg: 180
  - position: [-1.125, -1.5, 0.7]
    yaw_deg: 0
  - position: [1.1875, -0.225, 0.8]
    yaw_deg: 70
  - position: [-0.7, 1.7, 0.8]
    yaw_deg: 200
