# A call whose strike is the price in six months.
spot: 100
rate: 0.03
volatility: [0.15, 0.3]
legs:
  - maturity: 1y
    path: {strike: S}
    events: [{at: 6m, set: {strike: S}}]
    payoff: max(S - strike, 0)
