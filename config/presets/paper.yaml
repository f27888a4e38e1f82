# The controller of Zhao et al. (arXiv 2508.01103): a fixed model and no reserves. It is for
# comparisons in simulation. On a drone that differs from the model it hits gates.
format: 1
lmpc:
  # The paper's.
  horizon: 8
  neighbours: 20
  rate: 30
  discretisation_rate: 16
  sqp_iterations: 5
  qp_iterations: 20
  corridor: round
  # The paper gives no radii and no weights, so these are ours.
  gate_radius: 0.07
  lateral_weight: 0.1
  input_weight: 0.1
  corridor_weight: 1000
  thrust_smoothness: 0
learning:
  model: false
  caution: false
