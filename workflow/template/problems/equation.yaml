# -dY = (f + a Z) dt + (g + b Z) d<B> - Z dB - dK, with Y_T = terminal(B_T).
T: 1
variance: [0.25, 1]
terminal: 1 / (1 + x^2)
f: -y^2 / 2 # f and g are formulas in t, x and y
g: sin(y) / 4
a: 0 # a and b are formulas in t and x
b: 0
# With `exact: ...` in t and x, errors are measured against it, and else against a finer solve.
