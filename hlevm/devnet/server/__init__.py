"""The devnet on a port: HTTP and WebSocket around its JSON-RPC and API faces."""
