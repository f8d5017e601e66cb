"""The rows of `room`, the array that the kernels on a line work in."""

# Each has an entry for each node, then zeros. V starts with a 0 too, so node i is at V[i + 1].
LOW, HIGH, FIXED, RHS, V, RATIO, LEFT, RIGHT, RESIDUAL, STIFFNESS = ROWS = range(10)

ROUNDING = 4e-15  # a policy changes only for a relative gain above this, or it would cycle
