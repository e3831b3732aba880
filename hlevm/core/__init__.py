"""The model of HyperCore: plain state, and a function for each action. Nothing here does I/O."""
