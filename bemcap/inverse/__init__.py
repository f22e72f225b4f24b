"""Dipole fits and Cramér-Rao bounds, which see only a lead field."""
