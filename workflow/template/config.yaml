# `gbsde run` builds this under results/mine/. Open report.html there.
name: mine
title: My study
studies:
  - name: steps
    problem: problems/equation.yaml
    sigma2: [0.25, 0.5] # each replaces the lower end of the problem's variance
    theta: [[0, 0], [1, 1]]
    M: [1]
    N: [16, 32, 64]
    figures: [by-theta, field, worst-case]
