"""Compiled loops: arrays in, arrays out. Nothing here imports the rest of sdrem.

Each module pairs its kernels with plain functions that allocate the result and coerce the arguments, so that a
kernel is compiled for one signature only. Kernels neither allocate nor check bounds; their callers answer for shapes.
"""
