"""Figures as tables of text, which the terminal and the report share."""
