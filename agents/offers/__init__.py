"""From a plan to priced orders."""
