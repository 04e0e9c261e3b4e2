"""Point spread functions: simple shapes, microscopes and measured beads."""
