"""A VPP's assets and network as plain data, and the physics of that network."""
