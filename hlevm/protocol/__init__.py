"""Hyperliquid's formats and rules, each declared once. Nothing here does I/O."""
