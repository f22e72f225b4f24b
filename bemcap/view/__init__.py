"""Plots, 3D scenes and the HTML report."""
