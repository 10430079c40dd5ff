"""The parts from which strategies and delivery build their optimisation models."""
