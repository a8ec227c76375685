"""The placement of inclusions on a background mesh, before either method builds its system.

Start at `place_inclusions` in `inclusions.py`. It calls `snapping.py` for inclusions that touch the
boundary, `nesting.py` for those that lie within or overlap one another, and `curved_meshes.py` for
coarse meshes of curved shapes. `deviations.py` measures the geometric error of the result.
"""
