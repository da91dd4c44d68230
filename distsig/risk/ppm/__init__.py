"""Product partition models of returns (Delpini 2010, chapter 4), and their VaR."""
