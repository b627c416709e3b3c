"""The module's panel. Slicer imports this package at start-up, so this file imports nothing."""
