# One convex and one concave arc of periodic.yaml, between two of its zeros.
T: 1
variance: [0.25, 1]
definitions:
  sigma: sqrt(sigma2)
  rho: (1 + sigma) / 2
  p: pi / (1 + sigma)
  arcs(s): where(s < p, -cos(rho * s), -sigma * cos(rho * s / sigma - (1 - sigma) * pi / (2 * sigma))) / rho
  k: 2 * pi / 3
  v: exp(-(k * rho)^2 * (T - t) / 2) * arcs(k * x - p)
x0: 1.5
domain: [0, 3]
boundary: 0
terminal: v
exact: v
