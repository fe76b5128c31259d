"""Compiled kernels. They take arrays and tables, and work on a pack of problems at a time.

Importing one of these modules loads numba, so the layers above import them only when called.
"""

WIDTH = 16  # problems in a pack
