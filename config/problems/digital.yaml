# A jump. u is concave left of 0 and convex right of it, and Y_0 = 1 / (1 + sigma).
T: 1
variance: [0.25, 1]
definitions:
  sigma: sqrt(sigma2)
  s: x / sqrt(T - t)
terminal: x <= 0
exact: where(x > 0, 2 * ncdf(-s) / (1 + sigma), 1 - 2 * sigma * ncdf(s / sigma) / (1 + sigma))
