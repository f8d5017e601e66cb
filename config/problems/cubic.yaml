# Any fixed variance gives Y_0 = 0, so all of the value, 0.499379, comes from switching.
# u is self-similar, concave left of x = c sqrt(T - t) and convex right of it. On each side it is
# a Gaussian expectation; the multiples of I3 make u_xx vanish at c, and c makes u continuous.
T: 1
variance: [0.25, 1]
parameters:
  sigma: 0.5
  c: -0.3908233702023366 # for this sigma only
definitions:
  pdf(z): exp(-z^2 / 2) / sqrt(2 * pi)
  I1(z): pdf(z) - z * ncdf(-z) # E max(N - z, 0)
  I3(z): (z^2 + 2) * pdf(z) - (z^3 + 3 * z) * ncdf(-z) # E max(N - z, 0)^3
  s: x / sqrt(T - t)
  right: s^3 + 3 * s - c * I3(s) / I1(c)
  left: s^3 + 3 * sigma^2 * s - c * sigma^2 * I3(-s / sigma) / I1(-c / sigma)
terminal: x^3
exact: (T - t)^1.5 * where(s > c, right, left)
