"""Shapes, insulators, contacts, layouts and the amplifier, which know no head solver."""
