"""From what a user names to the endpoints, the clock and the signer of one network."""
