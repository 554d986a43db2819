"""What the history says of a design: a backtest, and the evidence for each station."""
