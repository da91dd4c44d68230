"""Path signatures and log-signatures."""
