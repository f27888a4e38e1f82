"""The method of Zhao et al., "Improving Drone Racing Performance Through Iterative Learning MPC".

    (3)   model.dynamics.step             (10)  problem.corridor
    (5)   cost.CostToGo.along             (11)  course.arc_length.nearest_length
    (6)   safe_set.nearest_states         (12)  cost.lateral_deviation
    (7)   problem.convex_safe_set         (13)  cost.running_cost
    (8)   problem.lmpc_problem            (14)  safe_set.shifted
    (9)   course.curve.Curve.hermite      Fig. 2  controller.Lmpc.step

The paper is in `problem`, `cost`, `safe_set` and `controller`. Every other module here is ours.
"""
