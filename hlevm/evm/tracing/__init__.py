"""What a transaction did inside: its calls, their lines in the source, and why one failed."""
