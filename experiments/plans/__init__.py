"""One VPP's first day outside a simulation: its plan, and how that fares out of sample."""
