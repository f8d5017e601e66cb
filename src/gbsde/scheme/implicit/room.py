"""The rows of `room`, the array that the kernels on a line work in."""

# Each has one entry for each node, and V one more at each end.
LOW, HIGH, FIXED, RHS, V, RATIO, LEFT, RIGHT, RESIDUAL, STIFFNESS = ROWS = range(10)

ROUNDING = 4e-15  # a policy changes only for a relative gain above this, or it would cycle
