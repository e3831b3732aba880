"""The HyperEVM side of the devnet: accounts, execution, the mempool and blocks."""
