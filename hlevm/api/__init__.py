"""HyperCore over REST and WebSocket."""
