"""Experiments that tell which grid and which method suit a sweep."""
