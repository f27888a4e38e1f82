# Zhao et al. (arXiv 2508.01103) to the letter, wherever the paper is definite and the letter flies.
# docs/method.md lists what is left. Like `paper`, it is for comparisons in simulation.
format: 1
lmpc:
  # These are the paper's.
  horizon: 8
  neighbours: 20
  rate: 30
  sqp_iterations: 5
  qp_iterations: 20
  corridor: round
  safe_laps: 0
  neighbour_search: nearest
  terminal_state: step
  shifted_states: beside
  arc_length: state
  arc_length_search: lbfgsb
  corridor_between_states: false
  input_reference: zero
  finish_reward: false
  damping: 0
  # Its constraints are hard. These are the stiffest penalties that the settings allow.
  terminal_weight: 100000
  corridor_weight: 1000000
  # The paper does not give these. They are the same as in `paper`.
  discretisation_rate: 16
  gate_radius: 0.07
  lateral_weight: 0.1
  input_weight: 0.1
  thrust_smoothness: 0
drone:
  # Its thrust may fall to zero.
  thrust_min: 0.001
learning:
  model: false
  caution: false
  plan: false
