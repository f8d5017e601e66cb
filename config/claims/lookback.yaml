# A call spread 105/125 on the greatest of 12 monthly fixings.
# To watch the price at all times, drop the events and write top: {start: S, highest: S}.
spot: 100
rate: 0.03
volatility: [0.15, 0.3]
legs:
  - maturity: 1y
    path: {top: 0}
    events: [{at: {every: 1m}, set: {top: "max(top, S)"}}]
    payoff: clip(top - 105, 0, 20)
