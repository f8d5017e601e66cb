# The autocallable of autocallable.yaml, on the worst of three assets whose correlation is uncertain.
spot: [100, 100, 100]
rate: 0.03
volatility: [[0.2, 0.3], [0.15, 0.25], [0.25, 0.35]]
correlation: [0.4, 0.7]
legs:
  - maturity: 3y
    path: {missed: 0}
    events:
      - at: {every: 1y}
        pay: 7 * (missed + 1) * (min(S) >= 80)
        set: {missed: "where(min(S) >= 80, 0, missed + 1)"}
      - {at: {every: 1y}, pay: 100 * (min(S) >= 100), end_if: min(S) >= 100}
    payoff: where(min(S) >= 60, 100, min(S))
