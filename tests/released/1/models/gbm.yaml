model: gbm
format_version: 1
assets: [us-market]
drift: [0.10023305159146943]
volatility: [0.1532266902471807]
correlation:
- [1.0]
repair_correlation: false
initial: [1.0]
fitted_step: null
