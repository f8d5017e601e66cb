# The cubic in d dimensions. The axes are independent, and each volatility is chosen on its own.
# Their sum over √d is then one G-Brownian motion with a variance in [0.25, 1], whatever d is.
# So Y_0 is that of cubic.yaml, and any constant scenario gives 0.
parameters: {d: 2}
dimension: d
T: 1
volatility: [0.5, 1]
terminal: (sum(x) / sqrt(d))^3
exact_y0: 0.4993786966437316
