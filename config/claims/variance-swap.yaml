# The realised variance of 12 monthly log returns, capped at 0.08, against a strike of 0.04.
spot: 100
rate: 0.02
volatility: [0.15, 0.3]
legs:
  - maturity: 1y
    path: {total: 0, last: S}
    events:
      - at: {every: 1m}
        set: {total: total + log(S / last)^2, last: S}
    payoff: min(total, 0.08) - 0.04
