"""The rest of the system as power stations. docs/fleets.md explains how they bid."""
