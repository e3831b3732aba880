"""A toolkit for Hyperliquid's HyperEVM and HyperCore."""
