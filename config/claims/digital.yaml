# Pays 1 if the asset ends above 100.
spot: 100
rate: 0.1
volatility: [0.15, 0.25]
legs:
  - {payoff: "S > 100", maturity: 0.25}
