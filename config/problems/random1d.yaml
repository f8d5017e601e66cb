# a and b depend on x, so they are random processes. f is made so that u = exp(t) sin(x).
T: 1
variance: [0.25, 1]
definitions:
  u: exp(t) * sin(x)
  u_x: exp(t) * cos(x)
  drift: 0.4 * cos(x) + 0.2 * t
  tilt: 0.3 * sin(x + t)
  G(h): max(h, sigma2 * h) / 2
terminal: u
a: drift
b: tilt
f: -y - drift * u_x - G(-u + 2 * tilt * u_x)
exact: u
