"""Checks of a built electrode against a known signal."""
