# A driver that is not linear in Z. Made up: the rest of f is chosen so that u is the solution.
T: 1
variance: [0.25, 1]
definitions:
  G(c): max(c, sigma2 * c) / 2
  u: exp(t) * sin(x + 0.5)
  u_x: exp(t) * cos(x + 0.5)
terminal: u
f: sqrt(1 + z^2) - sqrt(1 + u_x^2) - y - G(-u)
exact: u
