"""From a file to checked scenarios, one per variant."""
