# A payment at t = 1/2 that moves the points where the worst case switches. Made up: f is chosen
# so that v is the solution.
T: 1
variance: [0.25, 1]
definitions:
  G(c): max(c, sigma2 * c) / 2
  paid: cos(x)
  v: exp(t) * sin(x + 0.5) + paid * (t <= 0.5)
terminal: v
payments: {0.5: paid}
f: -exp(t) * sin(x + 0.5) - G(-v)
exact: v
