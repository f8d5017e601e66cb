# The right to exchange the first asset for the second, which are not correlated.
spot: [100, 100]
volatility: [[0.1, 0.2], [0.1, 0.2]]
correlation: 0
legs:
  - {payoff: "max(S2 - S1, 0)", maturity: 1}
