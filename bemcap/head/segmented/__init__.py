"""Heads meshed from label images."""
