"""How a scan gets its plan. `planner` has the steps in order."""
