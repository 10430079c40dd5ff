"""What a run could have come to: a central planner, and each VPP in hindsight."""
