# Our closest reading of Zhao et al. (arXiv 2508.01103), with a fixed model and no margins.
# docs/method.md lists where it departs from the paper. It is for comparisons in simulation: on a
# drone that differs from the model, it hits gates.
format: 1
lmpc:
  # These are the paper's.
  horizon: 8
  neighbours: 20
  rate: 30
  sqp_iterations: 5
  qp_iterations: 20
  corridor: round
  # The paper sweeps 16, 20 and 24 Hz, and does not say which its other experiments use.
  discretisation_rate: 16
  # The paper gives no radii and no weights, so these are ours.
  gate_radius: 0.07
  lateral_weight: 0.1
  input_weight: 0.1
  terminal_weight: 200
  corridor_weight: 1000
  thrust_smoothness: 0
learning:
  model: false
  caution: false
  plan: false
