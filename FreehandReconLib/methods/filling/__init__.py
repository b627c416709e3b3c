"""Hole filling: values for a block's empty voxels from the binned ones around them.

Each fill takes an array `out`, `Bins`, and flags, all contiguous and of one shape. A flagged voxel that it has a value
for gets it in `out`, and loses its flag. It reads only binned voxels, so `out` may be the bins' own values if the flags
are on holes, and fills are chained by passing on the flags that are left.
"""
