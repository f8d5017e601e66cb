# u is convex in x, so the greatest variance is the worst, and the reflection principle gives u.
T: 1
variance: [0.25, 1]
definitions:
  I1(z): exp(-z^2 / 2) / sqrt(2 * pi) - z * ncdf(-z) # E max(N - z, 0)
path:
  top: {start: 0, highest: x}
terminal: top
exact: top + 2 * sqrt(T - t) * I1((top - x) / sqrt(T - t))
