# Known prices are from independent finite differences, or from Margrabe's formula.
# Pooley, Forsyth and Vetzal (2003) give 2.29769 and 0.4419641 for the first two lower prices.
name: pricing
title: Prices and hedges under uncertain volatility
claims:
  - name: butterfly
    title: Butterfly 90/100/110
    claim: claims/butterfly.yaml
    tol: 1e-5
    known_lower: 2.29768
    known_upper: 4.88154
    known_tol: 5e-6
    hedge: true
  - name: digital
    title: Digital call at 100
    claim: claims/digital.yaml
    known_lower: 0.4419
    known_tol: 5e-5
  - name: call-spread
    title: Call spread 90/110
    claim: claims/call-spread.yaml
    tol: 1e-5
    known_lower: 7.81585
    known_upper: 11.20456
    known_tol: 5e-6
    hedge: true
  - name: calendar
    title: Calendar spread
    claim: claims/calendar.yaml
    hedge: true
  - name: exchange
    title: Exchange option
    claim: claims/exchange.yaml
    known_lower: 5.6372
    known_upper: 11.2463
    known_tol: 5e-5
  - name: exchange-correlated
    title: Exchange option, uncertain correlation
    claim: claims/exchange-correlated.yaml
    known_upper: 13.7510
    known_tol: 5e-5
    hedge: true
