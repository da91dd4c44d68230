# Ten years of saving and thirty of retirement, on a 60/40 mix that glides to 30/70.
# The capital market assumptions are made up for illustration.
title: A pension on a 60/40 glide path
seed: 1

simulation:
  paths: 100_000
  horizon: 40y
  step: 1mo

models:
  random walk: &assumptions
    model: gbm
    assets: [equity, bonds]
    drift: [0.07, 0.035]
    volatility: [0.16, 0.055]
    correlation: 0.1
  Zumbach:
    <<: *assumptions
    model: lmarch
    asset_class: [equity, bond]
    nrc: true
    drift_uncertainty: true

portfolios:
  pension:
    initial: 400_000
    weights: {equity: 0.6, bonds: 0.4}
    glide:
      5y: {equity: 0.6, bonds: 0.4}
      25y: {equity: 0.3, bonds: 0.7}
    rebalance: 1y
    flows:
      - {amount: 1500, every: 1mo, end: 10y, growth: 0.02}
      - {amount: -2500, every: 1mo, start: 121mo, growth: 0.02}
    goal: 900_000

risk:
  levels: [0.95]
  horizons: [1y, 10y, 20y, 30y, 40y]
