"""The in-plane motion between neighbouring frames, and the smoothed frames, for the method `guided`."""
