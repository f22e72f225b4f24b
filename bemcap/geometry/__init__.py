"""Surfaces, their checks, spheres and remeshing; no physics."""
