"""The terms of a claim, read and checked: times, rates, dividends, the band, legs and tables."""
