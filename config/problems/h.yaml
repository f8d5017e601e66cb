# By Itô's formula X = sinh(B), thanks to h. So u is that of periodic.yaml at arsinh(x).
T: 1
variance: [0.25, 1]
definitions:
  sigma: sqrt(sigma2)
  rho: (1 + sigma) / 2
  p: pi / (1 + sigma)
  arcs(s): where(s < p, -cos(rho * s), -sigma * cos(rho * s / sigma - (1 - sigma) * pi / (2 * sigma))) / rho
  psi(s): arcs(mod(s + p, 2 * pi) - p)
  arsinh: log(x + sqrt(1 + x^2))
  v: exp(-rho^2 * (T - t) / 2) * psi(arsinh + 1.5)
diffusion: sqrt(1 + x^2)
h: x / 2
terminal: v
exact: v
