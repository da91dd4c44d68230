model: gbm
format_version: 1
assets: [us-market]
drift: [0.11651074992734951]
volatility: [0.15316299662060412]
correlation:
- [1.0]
repair_correlation: false
initial: [1.0]
fitted_step: 1mo
