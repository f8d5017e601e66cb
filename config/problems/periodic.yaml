# Arcs of cosines, convex under the greatest variance and concave under the least, that all decay
# at the same rate.
T: 1
variance: [0.25, 1]
definitions:
  sigma: sqrt(sigma2)
  rho: (1 + sigma) / 2
  p: pi / (1 + sigma)
  s: mod(x + p, 2 * pi) - p
  convex: -cos(rho * s) / rho
  concave: -sigma / rho * cos(rho * s / sigma - (1 - sigma) * pi / (2 * sigma))
  psi: where(s < p, convex, concave)
terminal: psi
exact: exp(-rho^2 * (T - t) / 2) * psi
