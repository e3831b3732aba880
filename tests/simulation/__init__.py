"""Random writes on a rough network, with each verdict held to what the devnet really did."""
