# A call spread 95/105 on the mean of 12 monthly fixings.
spot: 100
rate: 0.03
volatility: [0.15, 0.3]
legs:
  - maturity: 1y
    path: {total: 0}
    events: [{at: {every: 1m}, set: {total: total + S}}]
    payoff: clip(total / 12 - 95, 0, 10)
