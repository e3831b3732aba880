"""A local Hyperliquid: a real EVM and a model of Core, behind the real wire protocols."""
