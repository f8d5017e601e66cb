# A state that reverts to 0, with a diffusion that depends on it. Made up: f is chosen so that v
# is the solution.
T: 1
variance: [0.25, 1]
definitions:
  G(c): max(c, sigma2 * c) / 2
  v: exp(t) * sin(x)
  vol: sqrt(1 + x^2 / 4)
x0: 0.5
drift: -x / 2
diffusion: vol
terminal: v
f: -y + x / 2 * exp(t) * cos(x) - G(-vol^2 * v)
exact: v
