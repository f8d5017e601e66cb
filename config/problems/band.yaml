# Both ends of the variance depend on t and x. Made up: f is chosen so that v is the solution.
T: 1
definitions:
  low: 0.25 + 0.1 * sin(x + t)
  high: 1 + t * cos(x) / 2
  v: exp(t) * sin(x + 0.5)
variance: [low, high]
terminal: v
f: -y - max(-low * v, -high * v) / 2
exact: v
