"""The paper: AFB, split Bregman, linear solvers, weights and the choice of λ."""
