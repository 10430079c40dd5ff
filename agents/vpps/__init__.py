"""The VPP agents, and their two tasks: bidding and delivery."""
