"""Simulated prices against real ones: scoring a run, and fitting a scenario."""
