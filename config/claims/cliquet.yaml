# The sum of five yearly returns, each held between 0 and 8%, and at least 16% in all.
spot: 100
rate: 0.03
volatility: [0.22, 0.27]
legs:
  - maturity: 5y
    path: {total: 0, last: S}
    events:
      - at: {every: 1y}
        set: {total: "total + clip(S / last - 1, 0, 0.08)", last: S}
    payoff: max(total, 0.16)
