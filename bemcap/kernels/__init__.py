"""Compiled loops over triangles and series: arrays in, arrays out."""
