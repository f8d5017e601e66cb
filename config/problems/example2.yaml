# Example 2 of Jiang and Hu: nonlinear drivers, and a term in Z.
# The paper mollifies f and g with no stated width; the plain polynomials make `exact` exact.
T: 1
variance: [0.25, 1]
definitions:
  logistic(s): 1 / (1 + exp(-s))
terminal: logistic(T + x)
f: y^2 - y
g: -y^3 + 2.5 * y^2 - 1.5 * y
b: 1
exact: logistic(t + x)
