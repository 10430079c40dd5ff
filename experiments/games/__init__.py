"""Whether any VPP would switch strategy. See docs/equilibrium.md."""
