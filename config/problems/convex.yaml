# A convex terminal value always takes the greatest variance, so u is a Gaussian expectation.
T: 1
variance: [0.25, 1]
terminal: cosh(x)
exact: exp((T - t) / 2) * cosh(x)
