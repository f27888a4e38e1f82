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
race:
  init: pid
  demonstration: ''
estimation:
  position_noise: 0.001
  attitude_noise: 0.01
  acceleration_noise: 0.06
  tilt_noise: 0.08
  disturbance_noise: 0.12
pid:
  speed: 0.5
  rate: 90.0
  transit_speed: 0.8
  proportional: 6.0
  integral: 0.5
  derivative: 4.0
lmpc:
  horizon: 16
  neighbours: 20
  neighbour_span: 0.2
  discretisation_rate: 15.0
  rate: 30.0
  sqp_iterations: 1
  qp_iterations: 20
  corridor: free
  adaptive_cost: true
  shifted_safe_set: true
  gate_radius: 0.08
  widest_radius: 0.5
  time_weight: 1.0
  lateral_weight: 0.01
  lateral_reach: 0.35
  shift_weight: 1.0
  input_weight: 0.005
  thrust_smoothness: 0.1
  damping: 1.0
  terminal_weight: 200.0
  corridor_weight: 400.0
learning:
  model: true
  caution: true
  least_margin: 0.0
safety:
  command_timeout: 0.1
  pose_timeout: 0.3
  lesson_timeout: 15.0
  geofence_margin: 1.2
  landing_speed: 0.35
  failed_laps: 3
simulation:
  pose_rate: 200.0
  position_noise: 0.0005
  attitude_noise: 0.005
mpcc:
  mu: 0.02
  rate: 90.0
  horizon: 12
  step: 0.08
  lag_weight: 3.0
  contour_weight: 0.5
  gate_contour_weight: 10.0
  tilt_rate_weight: 0.018
  thrust_rate_weight: 0.003
  progress_weight: 0.0032
  gate_margin: 0.05
  tunnel_width: 0.3
  tunnel_weight: 100.0
  slew: 3.0
  terminal_acceleration: 3.0
link:
  backend: ''
  name: cf231
  uri: ''
  airframe: stock
  firmware: 2025.12.1
  full_thrust: 0.0
  timeout: 1.5
  battery_start: 3.7
  battery_land: 3.2
poses:
  topic: /poses
  message: NamedPoseArray
  reliable: false
  axes: x y z
  unit: m
  stamp: source
  gates: gate{}
  gate_shift: 0.03
  gate_turn: 0.09
  start_distance: 0.5
  rate_min: 80.0
  age_max: 0.05
