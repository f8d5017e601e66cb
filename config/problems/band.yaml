# Both ends of the variance depend on t and x. Made up: f is chosen so that u is the solution.
T: 1
definitions:
  low: 0.25 + 0.1 * sin(x + t)
  high: 1 + t * cos(x) / 2
  u: exp(t) * sin(x + 0.5)
variance: [low, high]
terminal: u
f: -y - max(-low * u, -high * u) / 2
exact: u
