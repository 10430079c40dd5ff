"""The rest of the system, which follows rules."""
