"""Plots. Each function draws on the Matplotlib `Axes` that it is given."""
