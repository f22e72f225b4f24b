"""The study file, and what is run from it."""
