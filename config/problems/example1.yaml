# Example 1 of Jiang and Hu: a linear equation.
T: 1
variance: [0.25, 1]
terminal: exp(T) * sin(x)
f: -y
g: y / 2
exact: exp(t) * sin(x)
