"""The parts of the Convergence dock."""
