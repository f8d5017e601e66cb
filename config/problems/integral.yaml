# The integral of B is G-normal, with a third of the variance. So its cube has the value of
# cubic.yaml, over 3^1.5.
T: 1
variance: [0.25, 1]
path:
  area: {start: 0, per_time: x}
terminal: area^3
exact_y0: 0.499378696644 / 3^1.5
