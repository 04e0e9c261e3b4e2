"""How an image gets its plan. `planner` has the steps in order."""
