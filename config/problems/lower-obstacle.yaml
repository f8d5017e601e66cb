# Y rests on the obstacle left of a free boundary that moves, and leaves it with the same slope.
# Made up: right of it, f makes v the solution. Left of it, the same f would take Y below.
T: 1
variance: [0.25, 1]
definitions:
  G(c): max(c, sigma2 * c) / 2
  low: sin(2 * x) / 2
  gap: max(x + 0.7 - t / 2, 0)
  v: low + gap^2 / 2
terminal: v
lower_obstacle: low
f: gap / 2 - G(1 - 4 * low)
exact: v
