"""The figures that follow from stored results. Nothing here shows them."""
