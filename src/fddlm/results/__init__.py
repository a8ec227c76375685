"""A solution and its fields; saving, VTU and pictures."""
