"""Jobs that span the EVM and Core."""
