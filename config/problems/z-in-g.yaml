# A quadratic driver. exp(u) solves the equation with no driver (Cole and Hopf's transform), and
# here it is 2 plus the solution of periodic.yaml.
T: 1
variance: [0.25, 1]
definitions:
  sigma: sqrt(sigma2)
  rho: (1 + sigma) / 2
  p: pi / (1 + sigma)
  arcs(s): where(s < p, -cos(rho * s), -sigma * cos(rho * s / sigma - (1 - sigma) * pi / (2 * sigma))) / rho
  psi(s): arcs(mod(s + p, 2 * pi) - p)
  v: log(2 + exp(-rho^2 * (T - t) / 2) * psi(x + 1.5))
terminal: v
g: z^2 / 2
exact: v
