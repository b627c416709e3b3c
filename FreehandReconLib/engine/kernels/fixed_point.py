"""Positions of pixels in voxels are 64-bit fixed-point numbers.

Integer arithmetic puts a pixel in the same voxel in every block and on both back ends, and gives the exact stretch of a
pixel row that lies in a block, so that the inner loops need no test of bounds.

A span is a row of eight integers: the frame's number in the batch, its number in the store, the pixel row, the first
column, the column past the last, and the first pixel's position (x, y, z) from the block's corner.
"""

BITS = 40
ONE = 1 << BITS
FRACTION_BITS = 24
"""Linear weights use this many bits, so that a pixel on a voxel's centre gives its neighbours exactly nothing."""
LARGEST_VOXELS = 2 ** (61 - BITS)
SPAN_FIELDS = 8
COUNT_BIT = 40
"""A packed word holds a voxel's count of pixels from this bit up, and below it the sum of their 8 or 16 bits."""
LARGEST_COUNT = 2 ** (64 - COUNT_BIT) - 1
LEAST_CORNER_WEIGHT = 1 / 8
"""With linear interpolation, a pixel competes for the maximum or the latest value where it has this weight."""
