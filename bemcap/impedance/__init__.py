"""Spectra, equivalent circuits, their fits and their measurement."""
