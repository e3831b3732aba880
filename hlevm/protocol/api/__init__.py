"""The messages of the HyperCore API, shared by the client and the devnet."""
