"""The random problems solved by NGSolve, on meshes that fit every interface.

This shares no code with fddlm. Each material has its own copy of one H1 space of high order, so
that u can jump. Where the contact is perfect, the copies' unknowns on the interface are identified.
Across a contact resistance R they are coupled by the term <[u], [v]> / R.

Each problem is solved at two orders, and twice their difference is taken as the error of the
higher. Start at `fitted_values`.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import ngsolve as ng
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from verification.fitted_mesh import ORDERS, OUTER, Geometry, Part
from verification.problems import SIDES, Content, RandomProblem

# The time steps in each half of a transient are this many times the order of the space.
_STEPS_PER_ORDER = 6

Solve = Callable[[np.ndarray], np.ndarray]


def fitted_values(problem: RandomProblem) -> dict[str, tuple[float, float]]:
    """Return each quantity of the problem, and an estimate of its error."""
    geometry = Geometry(problem)
    coarse, fine = (_Model(problem, geometry, order).values() for order in ORDERS[problem.dim])
    return {name: (fine[name], 2 * abs(fine[name] - coarse[name])) for name in fine}


def _factor(matrix: sparse.sparray) -> Solve:
    """Factor by NGSolve's sparse Cholesky, and return the function that solves."""
    entries = matrix.tocoo()
    stored = ng.la.SparseMatrixd.CreateFromCOO(
        entries.row, entries.col, entries.data, *matrix.shape
    )
    inverse = stored.Inverse(inverse="sparsecholesky")
    load = stored.CreateColVector()
    solution = stored.CreateColVector()

    def solve(values: np.ndarray) -> np.ndarray:
        load.FV().NumPy()[:] = values
        solution.data = inverse * load
        return solution.FV().NumPy().copy()

    return solve


class _Interface(NamedTuple):
    """The facets between two materials, each of which is an inclusion or `OUTER`."""

    first: int
    second: int
    facets: Any  # an NGSolve region
    surfaces: list[Content]  # the inclusions whose surfaces lie there, from `first` to `second`
    is_between_solids: bool  # whether neither material is a void

    @property
    def resistance(self) -> float:
        """The contact resistances of the surfaces, in series."""
        return sum(surface.get("resistance", 0) for surface in self.surfaces)


class _Model:
    """The discrete problem at one order.

    A *full vector* has one block for each material that is no void, with that material's copy of
    the space. `basis` maps the independent unknowns to full vectors.

    The mesh is in scaled coordinates, so its integrals are multiplied by `volume` or by `area`.
    """

    def __init__(self, problem: RandomProblem, geometry: Geometry, order: int) -> None:
        self.content = problem.content
        self.geometry = geometry
        self.dim = geometry.dim
        self.order = order
        self.mesh = geometry.mesh
        self.mesh.Curve(order)
        space = ng.H1(self.mesh, order=order)
        self.space = ng.Periodic(space) if geometry.is_periodic else space
        self.u, self.v = self.space.TnT()
        self.parts = [part for part in geometry.parts if self.datum(part, "beta") != 0]
        self.materials = sorted({part.inclusion for part in self.parts})
        self.size = len(self.materials) * self.space.ndof
        self.volume = geometry.length**self.dim
        self.area = geometry.length ** (self.dim - 1)
        self.interfaces = self.find_interfaces()
        self.conduction = self.conduction_matrix()
        self.basis = self.constraint_basis()

    def values(self) -> dict[str, float]:
        """Solve, and return the quantities by the names that fddlm gives them."""
        return self.effective_tensor() if self.geometry.is_periodic else self.quantities()

    # The data and the regions

    def datum(self, part: Part, name: str, default: Any = 0) -> Any:
        """Look up a material's entry in the problem file, by its name for the outer material."""
        if part.inclusion == OUTER:
            return self.content.get(name, default)
        inner_name = {"beta": "beta2", "f": "f2", "capacity": "capacity2"}.get(name, name)
        return self.content["inclusions"][part.inclusion].get(inner_name, default)

    def by_side(self, kind: str) -> Content:
        """Return the data of one kind of boundary condition, by side."""
        data = self.content.get(kind, {})
        return data if isinstance(data, dict) else dict.fromkeys(SIDES[: 2 * self.dim], data)

    def function(self, value: Any, time: float = 0, offset: Any = 0) -> Any:
        """Turn a number, a tensor or a formula into a coefficient function, moved by `offset`."""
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

    def boundary_of(self, material: int) -> Any:
        names = [part.name for part in self.geometry.parts if part.inclusion == material]
        return self.mesh.Materials("|".join(names)).Boundaries()

    def find_interfaces(self) -> list[_Interface]:
        """List each two materials that meet, voids included."""
        interfaces = []
        all_materials = sorted({part.inclusion for part in self.geometry.parts})
        for first, second in itertools.combinations(all_materials, 2):
            shared = self.boundary_of(first) * self.boundary_of(second)
            facets = shared * self.mesh.Boundaries("inner")
            if facets.Mask().NumSet():
                indices = self.geometry.surfaces_between(first, second)
                surfaces = [self.content["inclusions"][index] for index in indices]
                is_between_solids = first in self.materials and second in self.materials
                interfaces.append(_Interface(first, second, facets, surfaces, is_between_solids))
        return interfaces

    def side_facets(self, side: str) -> dict[int, Any]:
        """Return for each material that reaches a side its facets there."""
        by_material = {
            material: self.boundary_of(material) * self.mesh.Boundaries(side)
            for material in self.materials
        }
        return {
            material: facets for material, facets in by_material.items() if facets.Mask().NumSet()
        }

    # The unknowns

    def block(self, material: int) -> sparse.csr_array:
        """Return the map from a full vector to one material's copy of the space; 0 for a void."""
        count = self.space.ndof
        if material not in self.materials:
            return sparse.csr_array((count, self.size))
        return sparse.eye_array(count, self.size, k=self.materials.index(material) * count).tocsr()

    def dofs(self, material: int, region: Any) -> np.ndarray:
        """Return the indices in a full vector of a material's unknowns on a region."""
        in_space = np.flatnonzero(np.array(self.space.GetDofs(region), dtype=bool))
        return self.materials.index(material) * self.space.ndof + in_space

    def is_vertex_dof(self) -> np.ndarray:
        """Tell which entries of a full vector belong to vertices.

        The basis is hierarchical, so these ones and zeros are also the constant function 1.
        """
        return np.arange(self.size) % self.space.ndof < self.mesh.nv

    def constraint_basis(self) -> sparse.csr_array:
        """Return the map from the independent unknowns to full vectors.

        It identifies the two sides of each perfect contact, and drops the unknowns of a copy that
        lie outside its material.
        """
        pairs = [np.empty((2, 0), int)]
        for interface in self.interfaces:
            if interface.is_between_solids and not interface.resistance:
                first = self.dofs(interface.first, interface.facets)
                second = self.dofs(interface.second, interface.facets)
                pairs.append(np.array([first, second]))
        edges = np.hstack(pairs)
        graph = sparse.coo_array((np.ones(edges.shape[1]), tuple(edges)), (self.size, self.size))
        _, groups = connected_components(graph, directed=False)
        used = np.flatnonzero(self.conduction.diagonal())
        used_groups, columns = np.unique(groups[used], return_inverse=True)
        return sparse.csr_array(
            (np.ones(len(used)), (used, columns)), (self.size, len(used_groups))
        )

    # Assembly

    def dx(self, part: Part) -> Any:
        return ng.dx(part.name, bonus_intorder=2)

    def matrix(self, integral: Any, to_space: sparse.csr_array) -> sparse.csr_array:
        """Assemble a bilinear form of the function that `to_space` makes of a full vector."""
        assembled = ng.BilinearForm(integral, check_unused=False).Assemble().mat
        values, columns, starts = (np.array(array) for array in assembled.CSR())
        in_space = sparse.csr_array((values, columns, starts), shape=(self.space.ndof,) * 2)
        in_space.eliminate_zeros()
        return to_space.T @ in_space @ to_space

    def vector(self, integral: Any, to_space: sparse.csr_array) -> np.ndarray:
        """Assemble a linear form of the function that `to_space` makes of a full vector."""
        form = ng.LinearForm(self.space)
        form += integral
        return to_space.T @ form.Assemble().vec.FV().NumPy().copy()

    def conduction_matrix(self) -> sparse.csr_array:
        """Assemble the stiffness of all materials, and the terms of the contact resistances."""
        total = sparse.csr_array((self.size, self.size))
        for part in self.parts:
            flux = self.beta(part) * ng.grad(self.u)
            integral = ng.InnerProduct(flux, ng.grad(self.v)) * self.dx(part)
            stiffness = self.matrix(integral, self.block(part.inclusion))
            total += stiffness * self.volume / self.geometry.length**2
        for interface in self.interfaces:
            if interface.is_between_solids and interface.resistance:
                jump = self.block(interface.first) - self.block(interface.second)
                mass = self.matrix(self.u * self.v * ng.ds(interface.facets), jump)
                total += mass * self.area / interface.resistance
        return total

    def robin_matrix(self) -> sparse.csr_array:
        total = sparse.csr_array((self.size, self.size))
        for side, (transfer, _) in self.by_side("robin").items():
            for material, facets in self.side_facets(side).items():
                integral = transfer * self.u * self.v * ng.ds(facets)
                total += self.area * self.matrix(integral, self.block(material))
        return total

    def mass_matrix(self) -> sparse.csr_array:
        total = sparse.csr_array((self.size, self.size))
        for part in self.parts:
            integral = self.datum(part, "capacity", 1) * self.u * self.v * self.dx(part)
            total += self.volume * self.matrix(integral, self.block(part.inclusion))
        return total

    def side_load(self, side: str, density: Any) -> np.ndarray:
        total = np.zeros(self.size)
        for material, facets in self.side_facets(side).items():
            total += self.vector(density * self.v * ng.ds(facets), self.block(material))
        return self.area * total

    def volume_load(self, density: Callable[[Part], Any]) -> np.ndarray:
        total = np.zeros(self.size)
        for part in self.parts:
            total += self.vector(density(part) * self.v * self.dx(part), self.block(part.inclusion))
        return self.volume * total

    def interface_load(self, interface: _Interface, time: float) -> np.ndarray:
        """Assemble the sources on an interface. Each lies in the middle of its own resistance."""
        total = np.zeros(self.size)
        resistances = np.array([item.get("resistance", 0) for item in interface.surfaces], float)
        for index, surface in enumerate(interface.surfaces):
            if not interface.is_between_solids:
                to_second = 1.0 if interface.second in self.materials else 0.0
            elif resistances.any():  # the heat splits as in a current divider
                to_second = (resistances[:index].sum() + resistances[index] / 2) / resistances.sum()
            else:
                to_second = 0.5
            first, second = self.block(interface.first), self.block(interface.second)
            weighted_mean = (1 - to_second) * first + to_second * second
            density = self.function(surface.get("interface_source", 0), time)
            integral = density * self.v * ng.ds(interface.facets)
            total += self.area * self.vector(integral, weighted_mean)
        return total

    def load(self, time: float) -> np.ndarray:
        """Assemble the whole right-hand side at a time."""
        total = self.volume_load(lambda part: self.function(self.datum(part, "f"), time))
        for side, flux in self.by_side("neumann").items():
            total += self.side_load(side, self.function(flux, time))
        for side, (transfer, ambient) in self.by_side("robin").items():
            total += self.side_load(side, transfer * ambient)
        for interface in self.interfaces:
            total += self.interface_load(interface, time)
        return total

    # Solves

    def dirichlet_values(self) -> np.ndarray:
        """Return the Dirichlet values of the independent unknowns, and NaN for the free ones."""
        values = np.full(self.basis.shape[1], np.nan)
        for side, data in self.by_side("dirichlet").items():
            function = ng.GridFunction(self.space)
            function.Set(self.function(data), definedon=self.mesh.Boundaries(side))
            for material, facets in self.side_facets(side).items():
                dofs = self.dofs(material, facets)
                values[self.basis[dofs].indices] = function.vec.FV().NumPy()[dofs % self.space.ndof]
        return values

    def solver(self, matrix: sparse.csr_array) -> Solve:
        """Return the function that takes a load to the full vector with the Dirichlet values."""
        values = self.dirichlet_values()
        free = self.basis[:, np.isnan(values)]
        lifting = self.basis @ np.nan_to_num(values)
        lifting_load = matrix @ lifting
        solve = _factor(free.T @ matrix @ free)
        return lambda load: lifting + free @ solve(free.T @ (load - lifting_load))

    def effective_tensor(self) -> dict[str, float]:
        """Solve for the periodic correctors w_k, and return the mean of beta (e_k + grad w_k)."""
        axes = [ng.CF(tuple(row)) for row in np.eye(self.dim).tolist()]
        loads = np.zeros((self.dim, self.size))
        beta_integral = np.zeros((self.dim, self.dim))
        for part, (k, axis) in itertools.product(self.parts, enumerate(axes)):
            flux = self.beta(part) * axis
            integral = ng.InnerProduct(flux, ng.grad(self.v)) * self.dx(part)
            loads[k] += self.vector(integral, self.block(part.inclusion))
            beta_integral[k] += ng.Integrate(
                flux, self.mesh, order=2 * self.order + 2, definedon=self.mesh.Materials(part.name)
            )
        matrix = self.basis.T @ self.conduction @ self.basis
        matrix = matrix / self.geometry.length ** (self.dim - 2)
        # Doubling one diagonal entry fixes the constant, since the loads add up to zero.
        first_entry = np.zeros(matrix.shape[0])
        first_entry[0] = matrix.diagonal()[0]
        solve = _factor(matrix + sparse.diags_array(first_entry))
        loads = loads @ self.basis
        correctors = -np.array([solve(load) for load in loads])
        tensor = (beta_integral + loads @ correctors.T) / self.geometry.extent.prod()
        pairs = itertools.combinations_with_replacement(range(self.dim), 2)
        return {"xyz"[i] + "xyz"[j]: float(tensor[i, j]) for i, j in pairs}

    def solve_transient(self, matrix: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
        """Return u and M du/dt at the end, by backward Euler steps and Richardson extrapolation."""

        def initial_heat(part: Part) -> float:
            initial = self.datum(part, "initial", self.content["initial"])
            return self.datum(part, "capacity", 1) * initial

        mass = self.mass_matrix()
        start = self.volume_load(initial_heat)
        (duration,) = self.content["times"]
        # The generator's loads are constant in each half of the run.
        loads = self.load(duration / 4), self.load(duration)

        def run(steps: int) -> np.ndarray:
            dt = duration / 2 / steps
            solve = self.solver(matrix + mass / dt)
            heat = start
            for load in loads:
                for _ in range(steps):
                    u = solve(load + heat / dt)
                    storage = (mass @ u - heat) / dt
                    heat = mass @ u
            return np.array([u, storage])

        coarse = run(_STEPS_PER_ORDER * self.order)
        fine = run(2 * _STEPS_PER_ORDER * self.order)
        u, storage = 2 * fine - coarse
        return u, storage

    # The quantities of a steady or a transient problem

    def quantities(self) -> dict[str, float]:
        """Solve, and return those fluxes, energy and probes that are well defined."""
        matrix = self.conduction + self.robin_matrix()
        time = self.content.get("times", [0])[0]
        load = self.load(time)
        if time:
            u, storage = self.solve_transient(matrix)
        else:
            u = self.solver(matrix)(load)
            storage = 0
        values = self.fluxes(u, reactions=matrix @ u + storage - load)
        if not any("interface_source" in inclusion for inclusion in self.content["inclusions"]):
            values["energy"] = self.energy(u)
        for index, point in enumerate(self.content["probes"]):
            value = self.probe(u, point)
            if value is not None:
                values[f"probe_{index}"] = value
        return {name: float(value) for name, value in values.items()}

    def fluxes(self, u: np.ndarray, reactions: np.ndarray) -> dict[str, float]:
        """Return the fluxes through Robin sides, and through Dirichlet sides that do not meet."""
        fluxes = {}
        is_vertex_dof = self.is_vertex_dof()
        if isinstance(self.content["dirichlet"], dict):  # then no two such sides meet
            for side in self.by_side("dirichlet"):
                is_on_side = np.zeros(self.size, dtype=bool)
                for material, facets in self.side_facets(side).items():
                    is_on_side[self.dofs(material, facets)] = True
                unknowns = np.unique(self.basis[np.flatnonzero(is_on_side & is_vertex_dof)].indices)
                fluxes[f"flux_{side}"] = (reactions @ self.basis)[unknowns].sum()
        for side, (transfer, ambient) in self.by_side("robin").items():
            differences = np.where(is_vertex_dof, ambient, 0) - u
            fluxes[f"flux_{side}"] = self.side_load(side, transfer) @ differences
        return fluxes

    def energy(self, u: np.ndarray) -> float:
        """Return the energy of u. One of its values is subtracted first, to limit rounding."""
        first_used_dof = self.basis.nonzero()[0][0]
        shifted = u - np.where(self.is_vertex_dof(), u[first_used_dof], 0)
        return shifted @ self.conduction @ shifted

    def probe(self, u: np.ndarray, point: list[float]) -> float | None:
        """Return u at a point; or None in a void, or on an interface across which u jumps.

        The point may lie on an interface, so u is extrapolated to it from every side.
        """
        geometry = self.geometry
        place = (np.array(point) - geometry.origin) / geometry.length
        materials = []
        values = []
        for signs in itertools.product((-1e-7, 1e-7), repeat=self.dim):
            step = np.multiply(signs, (30, 47, 61)[: self.dim])  # which is along no interface
            nearby = np.clip(place + step, 1e-8, geometry.extent - 1e-8)
            mesh_point = self.mesh(*nearby)
            if mesh_point.nr < 0:
                return None
            name = self.mesh[ng.ElementId(ng.VOL, mesh_point.nr)].mat
            (material,) = (part.inclusion for part in geometry.parts if part.name == name)
            if material not in self.materials:
                return None
            function = ng.GridFunction(self.space)
            function.vec.FV().NumPy()[:] = self.block(material) @ u
            gradient = np.array(ng.grad(function)(mesh_point))
            materials.append(material)
            values.append(function(mesh_point) + gradient @ (place - nearby))
        for material in materials:
            for index in geometry.surfaces_between(material, materials[0]):
                if self.content["inclusions"][index].get("resistance"):
                    return None
        return float(np.mean(values))
