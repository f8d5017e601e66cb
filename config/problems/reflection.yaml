# Half a period of periodic.yaml, from a trough to a crest, where u_x = 0.
T: 1
variance: [0.25, 1]
definitions:
  sigma: sqrt(sigma2)
  rho: (1 + sigma) / 2
  arcs: where(x < pi / (2 * rho), -cos(rho * x), sigma * cos(rho * (pi - x) / sigma))
x0: 1
domain: [0, pi]
boundary: {derivative: 0}
terminal: arcs
exact: exp(-rho^2 * (T - t) / 2) * arcs
