"""Option prices from paths: hedged Monte Carlo, smiles and the trading game."""
