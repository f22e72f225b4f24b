"""Segmented MRIs: their files, the tissues that their labels stand for, and their meshes."""
