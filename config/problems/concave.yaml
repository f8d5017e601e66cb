# A concave terminal value always takes the least variance.
T: 1
variance: [0.25, 1]
terminal: -cosh(x)
exact: -exp(sigma2 * (T - t) / 2) * cosh(x)
