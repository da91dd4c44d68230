# An invented book of sold index options with a partial hedge, over ten trading days.
#   distsig delta-gamma configs/inputs/option-book.yaml --level 0.99 --level 0.975
# Profit = theta + delta'X + X'gamma X / 2, where X holds the factors' moves over the horizon.

# Moves: the index and the currency in per cent, implied volatility in points, the rate in bp.
factors: [index, implied_vol, rate, currency]
theta: 42000
delta: [18000, -25000, -1200, 9000]
gamma:
  - [-9000, 1500, 0, 400]
  - [1500, -600, 0, 0]
  - [0, 0, 4, 0]
  - [400, 0, 0, 2500]

# Standard deviations over the horizon, not annual ones.
volatility: [3.6, 3.0, 18, 1.7]
correlation:
  - [1, -0.7, 0.2, 0.1]
  - [-0.7, 1, -0.15, -0.1]
  - [0.2, -0.15, 1, 0.25]
  - [0.1, -0.1, 0.25, 1]
