model: gjr-garch
format_version: 1
assets: [sp500]
drift: [0.08193270809516272]
volatility: [0.13000914695284052]
correlation:
- [1.0]
repair_correlation: false
initial: [2506.850098]
period: 1d
alpha: [0.016500895726174424]
beta: [0.8203480195815056]
innovations: student
degrees_of_freedom: 4.498063849267134
shock_limit: 32.0
initial_volatility: [0.2619176025318406]
gamma: [0.2578852488064165]
