"""Claims under uncertain volatility as G-BSDEs: bounds, Greeks and hedges."""
