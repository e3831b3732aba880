"""The HyperCore state machine: plain state, and a function for each action."""
