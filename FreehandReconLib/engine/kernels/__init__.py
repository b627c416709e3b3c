"""The hot loops. Each `<name>_numpy.py` has a twin `<name>_numba.py` with the same functions and arguments."""
