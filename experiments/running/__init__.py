"""Replications: the simulation, where it runs, and how its rows are stored."""
