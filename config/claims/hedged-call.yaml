# A call whose strike is not listed, hedged with the two beside it. The quotes are made up.
spot: 100
rate: 0.03
volatility: [0.1, 0.3]
legs:
  - {payoff: "max(S - 105, 0)", maturity: 6m}
quotes: two-calls.csv
