# A million 20-year paths of ten assets (9.6 GB on disk) from Zumbach's whole process.
# The capital market assumptions are made up for illustration.
title: A million paths of ten assets
seed: 1

simulation:
  paths: 1_000_000
  horizon: 20y
  step: 1mo

models:
  lmarch:
    model: lmarch
    nrc: true
    drift_uncertainty: true
    assets: [us_equity, us_growth, europe_equity, japan_equity, emerging_equity,
             property, government_bonds, corporate_bonds, high_yield, oil]
    asset_class: [equity, equity, equity, equity, equity, equity, bond, bond, bond, other]
    drift: [0.07, 0.08, 0.07, 0.06, 0.085, 0.065, 0.03, 0.04, 0.055, 0.07]
    volatility: [0.155, 0.22, 0.175, 0.18, 0.22, 0.19, 0.055, 0.065, 0.095, 0.32]
    correlation:
      - [ 1.00,  0.80,  0.78,  0.63,  0.72,  0.62, -0.16,  0.23,  0.67,  0.28]
      - [ 0.80,  1.00,  0.74,  0.59,  0.67,  0.57, -0.18,  0.19,  0.62,  0.27]
      - [ 0.78,  0.74,  1.00,  0.58,  0.66,  0.57, -0.15,  0.21,  0.62,  0.26]
      - [ 0.63,  0.59,  0.58,  1.00,  0.53,  0.45, -0.13,  0.16,  0.49,  0.21]
      - [ 0.72,  0.67,  0.66,  0.53,  1.00,  0.53, -0.09,  0.23,  0.58,  0.23]
      - [ 0.62,  0.57,  0.57,  0.45,  0.53,  1.00,  0.10,  0.37,  0.54,  0.17]
      - [-0.16, -0.18, -0.15, -0.13, -0.09,  0.10,  1.00,  0.75,  0.10, -0.18]
      - [ 0.23,  0.19,  0.21,  0.16,  0.23,  0.37,  0.75,  1.00,  0.39, -0.04]
      - [ 0.67,  0.62,  0.62,  0.49,  0.58,  0.54,  0.10,  0.39,  1.00,  0.19]
      - [ 0.28,  0.27,  0.26,  0.21,  0.23,  0.17, -0.18, -0.04,  0.19,  1.00]

# The examples hold a history for three of the ten.
history: {source: [example:sp500, example:nasdaq, example:wti], since: 1999, until: 2018}
validation:
  assets: {us_equity: sp500, us_growth: nasdaq, oil: wti}

risk:
  levels: [0.95, 0.995]
  horizons: [1y, 5y, 20y]
  weights:
    us_equity: 0.3
    europe_equity: 0.15
    emerging_equity: 0.05
    property: 0.1
    government_bonds: 0.25
    corporate_bonds: 0.15

cluster:
  workers: 2
  memory_limit: 2GB
