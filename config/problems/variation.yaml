# B^3 - 3 B <B> is a martingale under every scenario, so 3 B <B> has the value of cubic.yaml.
T: 1
variance: [0.25, 1]
path:
  q: {start: 0, per_variation: 1}
terminal: 3 * x * q
exact_y0: 0.499378696644
