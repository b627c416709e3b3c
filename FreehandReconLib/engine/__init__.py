"""Blocks, workers, progress, cancelling, the memory budget, and the kernels that methods are made of."""
