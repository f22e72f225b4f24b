"""Electrodes coupled to a head, and the lead field that results."""
