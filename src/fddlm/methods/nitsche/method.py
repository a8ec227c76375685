"""Nitsche's method, from the meshes to a solution."""

from fddlm.base.progress import Stopwatch
from fddlm.base.threads import single_threaded_blas
from fddlm.methods.background import Background
from fddlm.methods.nitsche.anchors import require_anchored
from fddlm.methods.nitsche.assembly import Assembly
from fddlm.methods.nitsche.layout import Layout
from fddlm.methods.nitsche.loads import Loads
from fddlm.methods.nitsche.outcome import packed
from fddlm.methods.nitsche.strategy import Prepared
from fddlm.methods.setting import Setting
from fddlm.results.solution import Solution


class NitscheMethod:
    """The background's samples, cell matrices, cell loads and part of a factor are kept."""

    def __init__(self, outer: Background, solver: str) -> None:
        self._outer, self._solver = outer, solver

    def solve(self, immersed: object) -> Solution:
        outer, watch = self._outer, Stopwatch()
        with watch.phase("checks"):
            setting = Setting(outer, immersed)
        with watch.phase("coupling"), single_threaded_blas():
            layout = Layout(setting)
        with watch.phase("assembly"), single_threaded_blas():
            assembly = Assembly(layout, outer)
            loads = Loads(assembly, outer)
            require_anchored(assembly, loads.fixed)
        with watch.phase("solve"):
            prepared = Prepared(
                assembly,
                assembly.matrix,
                assembly.row_sums,
                loads.fixed,
                self._solver,
            )
            result = prepared.solve(loads.rhs, loads.fixed.offset)
        return packed(assembly, loads, result, watch.seconds)
