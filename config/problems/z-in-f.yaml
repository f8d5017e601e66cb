# A driver that is not linear in Z. Made up: the rest of f is chosen so that v is the solution.
T: 1
variance: [0.25, 1]
definitions:
  G(c): max(c, sigma2 * c) / 2
  v: exp(t) * sin(x - 0.3)
  v_x: exp(t) * cos(x - 0.3)
terminal: v
f: sqrt(1 + z^2) - sqrt(1 + v_x^2) - y - G(-v)
exact: v
