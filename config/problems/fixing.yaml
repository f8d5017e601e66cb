# The sign of B at t = 1/2 decides the worst variance after it. Then u = x/8 + 3/8 max(x, 0), which
# is convex, and so takes the greatest variance before.
T: 1
variance: [0.25, 1]
definitions:
  I1(z): exp(-z^2 / 2) / sqrt(2 * pi) - z * ncdf(-z) # E max(N - z, 0)
  before: x / 8 + 3 / 8 * sqrt(0.5 - t) * I1(-x / sqrt(0.5 - t))
  after: half * (x - half)^2 + max(half, half / 4) * (T - t)
path: {half: 0}
events:
  - {at: 0.5, set: {half: x}}
terminal: half * (x - half)^2
exact: where(t < 0.5, before, after)
