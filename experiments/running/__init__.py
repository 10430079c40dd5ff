"""Replications: the simulation, and where it runs."""
