# Y rests on the obstacle right of a free boundary that moves, and leaves it with the same slope.
# Made up: left of it, f makes v the solution. Right of it, the same f would take Y above.
T: 1
variance: [0.25, 1]
definitions:
  G(c): max(c, sigma2 * c) / 2
  high: -cos(2 * x) / 2
  gap: max(0.7 - t / 2 - x, 0)
  v: high - gap^2 / 2
terminal: v
upper_obstacle: high
f: -gap / 2 - G(-1 - 4 * high)
exact: v
