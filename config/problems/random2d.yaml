# Random coefficients, matrices that are not diagonal, a matrix g and every b^ij.
# f is made so that u = exp(t) sin(x1 + x2/2).
T: 1
covariances:
  - [[1, 0.4], [0.4, 0.8]]
  - [[0.5, -0.2], [-0.2, 0.6]]
definitions:
  u: exp(t) * sin(x1 + x2 / 2)
  v: exp(t) * cos(x1 + x2 / 2) # the gradient of u is (v, v/2)
  a1: 0.3 * cos(x2)
  a2: 0.2 * sin(x1 + t)
  b1: 0.2 * sin(x1 + t)
  b2: 0.1 * cos(x2)
  # H_ij = u_ij + 2 (g_ij + b^ij . grad u)
  h11: -u + 2 * (u / 4 + b1 * v + 0.1 * v / 2)
  h12: -u / 2 + 2 * (u / 10 + b2 * v - 0.1 * v / 2)
  h22: -u / 4 + 2 * (-u / 5 + 0.1 * v + b2 * v / 2)
  G: max(h11 + 0.8 * h12 + 0.8 * h22, 0.5 * h11 - 0.4 * h12 + 0.6 * h22) / 2
terminal: u
a: [a1, a2]
b:
  - [[b1, 0.1], [b2, -0.1]]
  - [[b2, -0.1], [0.1, b2]]
g: [[y / 4, y / 10], [y / 10, -y / 5]]
f: -y - a1 * v - a2 * v / 2 - G
exact: u
