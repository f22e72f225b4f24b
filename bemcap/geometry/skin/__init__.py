"""Skin that bends tightly or folds, where near in space is not near along it; and the ears."""
