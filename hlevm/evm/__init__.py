"""HyperEVM over JSON-RPC."""
