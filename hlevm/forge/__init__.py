"""Core for Foundry. Contracts run in forge's own EVM, and this package serves it the model of Core."""
