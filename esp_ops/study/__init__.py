"""The instance generator, the experiments and the backtest."""
