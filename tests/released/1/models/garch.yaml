model: garch
format_version: 1
assets: [sp500]
drift: [0.08193270809516272]
volatility: [0.13000914695284052]
correlation:
- [1.0]
repair_correlation: false
initial: [1.0]
period: 1d
alpha: [0.15679122167770168]
beta: [0.8158152718916185]
innovations: student
degrees_of_freedom: 4.388683176148655
shock_limit: 32.0
initial_volatility: null
