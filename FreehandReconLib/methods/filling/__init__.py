"""Hole filling: values for a block's empty voxels from the binned ones around them.

Each fill takes `Bins` and flags of the same shape, and returns one value for each flag, in the order of the array, with
NaN where it has none. It reads only binned voxels, so fills are chained by passing on the flags that are still NaN.
"""
