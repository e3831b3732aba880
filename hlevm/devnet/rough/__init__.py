"""The devnet behind a gateway that misbehaves as the public one is reported to."""
