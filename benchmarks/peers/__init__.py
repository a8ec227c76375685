"""The benchmarks' problems in other software, one file for each peer.

`envs/benchmarks.txt` lists the packages. A peer is imported only in the process that times it, so
the other benchmarks run without it, and its libraries do not count in their memory.
"""
