"""What a fit or a backtest gives, and the tables that follow from it. Nothing here samples."""
