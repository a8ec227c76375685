"""Fail unless two folders hold the same tables: python compare_tables.py LOCAL CLUSTER."""

import sys
from pathlib import Path

import pandas as pd

local, cluster = map(Path, sys.argv[1:])
names = sorted(path.name for path in local.glob("*.csv"))
assert len(names) >= 5
for name in names:
    tables = (pd.read_csv(folder / name) for folder in (local, cluster))
    pd.testing.assert_frame_equal(*tables, rtol=1e-8, atol=1e-10, obj=name)
print("The tables match:", *names)
