format: 1
drone:
  name: crazyflie_2_1
  mass: 0.0328
  thrust_min: 0.06
  thrust_max: 0.439
  tilt_max: 0.7
  radius: 0.07
model:
  roll_alpha: -6.0
  roll_beta: 6.21
  pitch_alpha: -3.96
  pitch_beta: 4.08
  rate_lag: 0.0
  roll_trim: 0.0
  pitch_trim: 0.0
  thrust_gain: 1.0
  thrust_lag: 0.0
  drag_horizontal: 0.0
  drag_vertical: 0.0
  bias_x: 0.0
  bias_y: 0.0
  bias_z: 0.0
  delay: 0.0
