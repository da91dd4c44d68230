# The five processes of Zumbach (2025), §11, for the curves of his Figures 10 to 13.
# He starts in the crisis of May 2020. The bundled history ends in 2018, so this starts in the
# crisis of 2008. With a longer history, set `until: 2020-05`.
title: Five processes for equities, from a crisis
seed: 1

history: {source: example:sp500, until: 2008-10}
validation: false

simulation:
  paths: 50_000
  horizon: 20y
  step: 1mo

models:
  random walk: &base
    model: lmarch
    assets: [sp500]
    drift: 0.089
    volatility: 0.166
    initial: 1
    start: history
    covariance: constant
    innovations: normal
  random walk + DU:
    <<: *base
    drift_uncertainty: true
  LMARCH: &lmarch
    <<: *base
    covariance: lmarch
    innovations: skewed-student
  LMARCH + NRC:
    <<: *lmarch
    nrc: true
  LMARCH + NRC + DU:
    <<: *lmarch
    nrc: true
    drift_uncertainty: true

portfolios:
  equity: {weights: {sp500: 1}}

risk:
  levels: [0.95]
  horizons: [1y, 5y, 10y, 20y]
