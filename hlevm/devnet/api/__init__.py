"""The devnet's /info, /exchange and /ws, as plain objects with no I/O."""
