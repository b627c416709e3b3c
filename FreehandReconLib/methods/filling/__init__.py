"""Hole filling: values for a block's empty voxels from the binned ones around them."""
