"""Choosing among settings: a split, a metric, and trials that are scored by both."""
