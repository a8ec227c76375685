"""The random problems by NGSolve, on meshes that fit every interface. It shares no code with fddlm.

Each material has its own copy of one H1 space. Copies are tied where the contact is perfect, and
coupled by a mass matrix over R where it is not.
"""

import itertools
from collections.abc import Callable
from typing import Any

import ngsolve as ng
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from verification.fitted_mesh import ORDERS, OUTER, Geometry, Part
from verification.problems import SIDES, Content, RandomProblem

_STEPS = 6  # in each half of a transient, for each order of the space


def fitted_values(problem: RandomProblem) -> dict[str, tuple[float, float]]:
    """Give each quantity of the problem, and an estimate of its error."""
    geometry = Geometry(problem)
    coarse, fine = (_Model(problem, geometry, order).values() for order in ORDERS[problem.dim])
    return {name: (fine[name], 2 * abs(fine[name] - coarse[name])) for name in fine}


def _factored(matrix: sparse.sparray) -> Callable[[np.ndarray], np.ndarray]:
    """Factor by NGSolve's sparse Cholesky, and give the function that solves."""
    entries = matrix.tocoo()
    stored = ng.la.SparseMatrixd.CreateFromCOO(
        entries.row, entries.col, entries.data, *matrix.shape
    )
    inverse = stored.Inverse(inverse="sparsecholesky")
    load, solution = stored.CreateColVector(), stored.CreateColVector()

    def solve(values: np.ndarray) -> np.ndarray:
        load.FV().NumPy()[:] = values
        solution.data = inverse * load
        return solution.FV().NumPy().copy()

    return solve


class _Model:
    """The discrete problem at one order. A vector has a block for each solid material."""

    def __init__(self, problem: RandomProblem, geometry: Geometry, order: int) -> None:
        self.problem, self.content, self.geometry = problem, problem.content, geometry
        self.mesh, self.dim, self.order = geometry.mesh, geometry.dim, order
        self.mesh.Curve(order)
        space = ng.H1(self.mesh, order=order)
        self.space = ng.Periodic(space) if geometry.is_periodic else space
        self.u, self.v = self.space.TnT()
        self.parts = [part for part in geometry.parts if self.datum(part, "beta") != 0]
        self.materials = sorted({part.inclusion for part in self.parts})
        self.size = len(self.materials) * self.space.ndof
        self.volume, self.area = geometry.length**self.dim, geometry.length ** (self.dim - 1)
        self.conduction = self.conduction_matrix()
        self.basis = self.tied_basis()

    def datum(self, part: Part, name: str, default: Any = 0) -> Any:
        if part.inclusion == OUTER:
            return self.content.get(name, default)
        inner = {"beta": "beta2", "f": "f2", "capacity": "capacity2"}.get(name, name)
        return self.content["inclusions"][part.inclusion].get(inner, default)

    def function(self, value: Any, time: float = 0, offset: Any = 0) -> Any:
        if isinstance(value, list):
            return ng.CF(tuple(np.ravel(value).tolist()), dims=(self.dim, self.dim))
        starts = self.geometry.origin - self.geometry.length * offset
        names = {
            name: start + self.geometry.length * x
            for name, start, x in zip("xyz", starts.tolist(), (ng.x, ng.y, ng.z), strict=False)
        }
        names |= {"t": time, "where": lambda test, a, b: a if test else b}
        return ng.CF(eval(str(value), names))  # the formulas are the generator's own

    def beta(self, part: Part) -> Any:
        return self.function(self.datum(part, "beta"), offset=part.offset)

    def region(self, *inclusions: int) -> Any:
        names = [part.name for part in self.geometry.parts if part.inclusion in inclusions]
        return self.mesh.Materials("|".join(names))

    def dx(self, part: Part) -> Any:
        return ng.dx(part.name, bonus_intorder=2)

    def block(self, inclusion: int) -> sparse.csr_array:
        """Give the map from a whole vector to one material's copy of the space."""
        count = self.space.ndof
        if inclusion not in self.materials:
            return sparse.csr_array((count, self.size))
        return sparse.eye_array(count, self.size, k=self.materials.index(inclusion) * count).tocsr()

    def matrix(self, integral: Any, trace: sparse.csr_array) -> sparse.csr_array:
        assembled = ng.BilinearForm(integral, check_unused=False).Assemble().mat
        values, columns, starts = (np.array(part) for part in assembled.CSR())
        own = sparse.csr_array((values, columns, starts), shape=(self.space.ndof,) * 2)
        own.eliminate_zeros()
        return trace.T @ own @ trace

    def vector(self, integral: Any, trace: sparse.csr_array) -> np.ndarray:
        form = ng.LinearForm(self.space)
        form += integral
        return trace.T @ form.Assemble().vec.FV().NumPy().copy()

    def interfaces(self) -> list[tuple[int, int, Any, list[Content]]]:
        """List each two materials that meet, where they do, and the surfaces between them."""
        found = []
        for a, b in itertools.combinations(sorted({p.inclusion for p in self.geometry.parts}), 2):
            shared = self.region(a).Boundaries() * self.region(b).Boundaries()
            shared = shared * self.mesh.Boundaries("inner")
            if shared.Mask().NumSet():
                crossed = [self.content["inclusions"][k] for k in self.geometry.surfaces(a, b)]
                found.append((a, b, shared, crossed))
        return found

    def conduction_matrix(self) -> sparse.csr_array:
        total = sparse.csr_array((self.size, self.size))
        for part in self.parts:
            flux = self.beta(part) * ng.grad(self.u)
            integral = ng.InnerProduct(flux, ng.grad(self.v)) * self.dx(part)
            total += (
                self.matrix(integral, self.block(part.inclusion))
                * self.volume
                / self.geometry.length**2
            )
        for a, b, shared, crossed in self.interfaces():
            resistance = sum(surface.get("resistance", 0) for surface in crossed)
            if resistance and {a, b} <= set(self.materials):
                mass = self.matrix(self.u * self.v * ng.ds(shared), self.block(a) - self.block(b))
                total += mass * self.area / resistance
        return total

    def dofs(self, inclusion: int, region: Any) -> np.ndarray:
        own = np.flatnonzero(np.array(self.space.GetDofs(region), dtype=bool))
        return self.materials.index(inclusion) * self.space.ndof + own

    def tied_basis(self) -> sparse.csr_array:
        """Give the map from the independent unknowns to whole vectors."""
        pairs = [np.empty((2, 0), int)]
        for a, b, shared, crossed in self.interfaces():
            if {a, b} <= set(self.materials) and not any(s.get("resistance") for s in crossed):
                pairs.append(np.array([self.dofs(a, shared), self.dofs(b, shared)]))
        links = np.hstack(pairs)
        graph = sparse.coo_array((np.ones(links.shape[1]), tuple(links)), (self.size,) * 2)
        used = np.flatnonzero(self.conduction.diagonal())
        labels = connected_components(graph, directed=False)[1][used]
        return sparse.csr_array(
            (np.ones(len(used)), (used, np.unique(labels, return_inverse=True)[1])),
            (self.size, len(set(labels))),
        )

    def values(self) -> dict[str, float]:
        return self.tensor() if self.geometry.is_periodic else self.readings()

    def tensor(self) -> dict[str, float]:
        axes = [ng.CF(tuple(row)) for row in np.eye(self.dim).tolist()]
        loads, means = np.zeros((self.dim, self.size)), np.zeros((self.dim, self.dim))
        for part, (k, axis) in itertools.product(self.parts, enumerate(axes)):
            flux = self.beta(part) * axis
            integral = ng.InnerProduct(flux, ng.grad(self.v)) * self.dx(part)
            loads[k] += self.vector(integral, self.block(part.inclusion))
            means[k] += ng.Integrate(
                flux, self.mesh, order=2 * self.order + 2, definedon=self.mesh.Materials(part.name)
            )
        matrix = (
            self.basis.T @ self.conduction @ self.basis / self.geometry.length ** (self.dim - 2)
        )
        # Doubling one diagonal entry fixes the constant, and the loads add up to zero.
        matrix = matrix + sparse.diags_array(matrix.diagonal() * (np.arange(matrix.shape[0]) == 0))
        loads = loads @ self.basis
        correctors = np.array([*map(_factored(matrix), loads)])
        tensor = (means - loads @ correctors.T) / self.geometry.extent.prod()
        pairs = itertools.combinations_with_replacement(range(self.dim), 2)
        return {"xyz"[i] + "xyz"[j]: float(tensor[i, j]) for i, j in pairs}

    def by_side(self, kind: str) -> Content:
        data = self.content.get(kind, {})
        return data if isinstance(data, dict) else dict.fromkeys(SIDES[: 2 * self.dim], data)

    def walls(self, side: str) -> list[tuple[int, Any]]:
        """List the materials that reach a side, and where."""
        walls = [
            (k, self.region(k).Boundaries() * self.mesh.Boundaries(side)) for k in self.materials
        ]
        return [(k, wall) for k, wall in walls if wall.Mask().NumSet()]

    def side_load(self, side: str, density: Any) -> np.ndarray:
        loads = (
            self.vector(density * self.v * ng.ds(wall), self.block(k))
            for k, wall in self.walls(side)
        )
        return self.area * sum(loads, np.zeros(self.size))

    def volume_load(self, density: Callable[[Part], Any]) -> np.ndarray:
        loads = (
            self.vector(density(p) * self.v * self.dx(p), self.block(p.inclusion))
            for p in self.parts
        )
        return self.volume * sum(loads)

    def load(self, time: float) -> np.ndarray:
        total = self.volume_load(lambda part: self.function(self.datum(part, "f"), time))
        for side, flux in self.by_side("neumann").items():
            total += self.side_load(side, self.function(flux, time))
        for side, (transfer, ambient) in self.by_side("robin").items():
            total += self.side_load(side, transfer * ambient)
        for a, b, shared, crossed in self.interfaces():
            resistances = np.array([surface.get("resistance", 0) for surface in crossed], float)
            for index, surface in enumerate(crossed):
                # A source in a chain of resistors parts as in a current divider.
                before = resistances[:index].sum() + resistances[index] / 2
                to_b = before / resistances.sum() if resistances.any() else 0.5
                if not {a, b} <= set(self.materials):
                    to_b = float(b in self.materials)
                density = self.function(surface.get("interface_source", 0), time)
                trace = (1 - to_b) * self.block(a) + to_b * self.block(b)
                total += self.area * self.vector(density * self.v * ng.ds(shared), trace)
        return total

    def robin_matrix(self) -> sparse.csr_array:
        total = sparse.csr_array((self.size, self.size))
        for side, (transfer, _) in self.by_side("robin").items():
            for k, wall in self.walls(side):
                total += self.area * self.matrix(
                    transfer * self.u * self.v * ng.ds(wall), self.block(k)
                )
        return total

    def fixed_values(self) -> np.ndarray:
        """Give the Dirichlet values of the independent unknowns, and NaN for the free ones."""
        values = np.full(self.basis.shape[1], np.nan)
        for side, data in self.by_side("dirichlet").items():
            function = ng.GridFunction(self.space)
            function.Set(self.function(data), definedon=self.mesh.Boundaries(side))
            for k, wall in self.walls(side):
                own = self.dofs(k, wall)
                values[self.basis[own].indices] = function.vec.FV().NumPy()[own % self.space.ndof]
        return values

    def solver(self, matrix: sparse.csr_array) -> Callable[[np.ndarray], np.ndarray]:
        values = self.fixed_values()
        free, offset = self.basis[:, np.isnan(values)], self.basis @ np.nan_to_num(values)
        solve, lifted = _factored(free.T @ matrix @ free), matrix @ offset
        return lambda load: offset + free @ solve(free.T @ (load - lifted))

    def evolved(self, matrix: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
        """Give the last u and its rate of storing, by implicit Euler steps and extrapolation."""
        mass = sparse.csr_array((self.size, self.size))
        for part in self.parts:
            integral = self.datum(part, "capacity", 1) * self.u * self.v * self.dx(part)
            mass += self.volume * self.matrix(integral, self.block(part.inclusion))
        start = self.volume_load(
            lambda p: (
                self.datum(p, "capacity", 1) * self.datum(p, "initial", self.content["initial"])
            )
        )
        (duration,) = self.content["times"]
        loads, results = (self.load(duration / 4), self.load(duration)), []
        for steps in (_STEPS * self.order, 2 * _STEPS * self.order):
            dt, heat = duration / 2 / steps, start
            solve = self.solver(matrix + mass / dt)
            for load in loads:
                for _ in range(steps):
                    u = solve(load + heat / dt)
                    storing, heat = (mass @ u - heat) / dt, mass @ u
            results.append(np.array([u, storing]))
        u, storing = 2 * results[1] - results[0]
        return u, storing

    def readings(self) -> dict[str, float]:
        matrix, time = self.conduction + self.robin_matrix(), self.content.get("times", [0])[0]
        load = self.load(time)
        u, storing = self.evolved(matrix) if time else (self.solver(matrix)(load), 0)
        reactions = matrix @ u + storing - load
        values = {}
        if isinstance(self.content["dirichlet"], dict):  # then no two such sides meet
            for side in self.by_side("dirichlet"):
                on_side = np.concatenate(
                    [np.empty(0, int), *(self.dofs(*wall) for wall in self.walls(side))]
                )
                at_vertices = on_side[on_side % self.space.ndof < self.mesh.nv]
                tied = np.unique(self.basis[at_vertices].indices)
                values[f"flux_{side}"] = (reactions @ self.basis)[tied].sum()
        for side, (transfer, ambient) in self.by_side("robin").items():
            weights = self.side_load(side, transfer)
            ones = np.arange(self.size) % self.space.ndof < self.mesh.nv
            values[f"flux_{side}"] = weights @ (ambient * ones - u)
        if not any("interface_source" in inclusion for inclusion in self.content["inclusions"]):
            level = u[self.basis.nonzero()[0][0]] * (
                np.arange(self.size) % self.space.ndof < self.mesh.nv
            )
            values["energy"] = (u - level) @ self.conduction @ (u - level)
        for index, point in enumerate(self.content["probes"]):
            values |= {f"probe_{index}": value for value in self.probed(u, point)}
        return {name: float(value) for name, value in values.items()}

    def probed(self, u: np.ndarray, point: list[float]) -> list[float]:
        """Give u at a point; or nothing in a void, or on an interface across which u jumps."""
        geometry, values = self.geometry, []
        place = (np.array(point) - geometry.origin) / geometry.length
        for step in itertools.product((-1e-7, 1e-7), repeat=self.dim):
            near = np.clip(
                place + np.multiply(step, (30, 47, 61)[: self.dim]), 1e-8, geometry.extent - 1e-8
            )
            found = self.mesh(*near)
            if found.nr < 0:
                return []
            name = self.mesh[ng.ElementId(ng.VOL, found.nr)].mat
            (part,) = (part for part in geometry.parts if part.name == name)
            if part.inclusion not in self.materials:
                return []
            function = ng.GridFunction(self.space)
            function.vec.FV().NumPy()[:] = self.block(part.inclusion) @ u
            slope = np.array(ng.grad(function)(found))
            values.append((part.inclusion, function(found) + slope @ (place - near)))
        crossed = {k for a, _ in values for k in geometry.surfaces(a, values[0][0])}
        if any(self.content["inclusions"][k].get("resistance") for k in crossed):
            return []
        return [float(np.mean([value for _, value in values]))]
