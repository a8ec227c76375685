"""Binary space partitioning (BSP) of convex cells by the facets of a surface.

Each cell gets a BSP tree (Fuchs, Kedem and Naylor 1980). The facets are inserted one by one, and
the plane of a facet splits every leaf that the facet runs through. In the end the leaves are
convex, and each lies wholly on one side of the surface. No step needs a facet's neighbours, so
edges on grid lines, slivers and surfaces that touch are no special cases.

A leaf is stored only as the planes above it in the tree. All geometry comes from one operation:
a convex polygon is clipped by a plane (Sutherland and Hodgman 1974). In 2D a polygon is a segment.

- `build_trees` builds the trees.
- `leaf_faces` computes the faces of the leaves.
- `split_polygons` splits any polygons into the parts that lie in each leaf.

A plane is a row (n, c), with a unit normal n. The height of a point x is n . x + c, and is positive
in front of the plane. A cell is given by the planes of its faces, with normals that point inwards.
Nodes are numbered through all trees, and a leaf is known by its node's number.

The number of fragments is not known beforehand. So the compiled loops get a `_Workspace` of a
guessed size and report if it is too small, upon which the call is repeated with a larger one. The
guesses affect only the time. Clipping at most doubles a polygon's vertices, also when rounding has
dented it, which gives the room that each step asks for.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.compiled import compiled
from fddlm.base.threads import in_chunks
from fddlm.overlap.cut.polygons import Polygons

_CHUNK = 2000  # cells or polygons for one task: enough to pay for a thread
_LEAF = -1  # in the place of a node's child
_COUNT, _OVERFLOW = range(2)  # the entries of `_Workspace.status`
_NODE, _FIRST, _SIZE = range(3)  # the columns of `_Workspace.stack`


class Trees(NamedTuple):
    """The BSP trees of some convex cells."""

    roots: Integers  # cell k has the nodes roots[k]:roots[k + 1], of which the first is its root
    planes: Floats  # by node, the plane that splits it
    children: Integers  # by node, `_LEAF` or its child c in front. The child behind is c + 1


class Fragments(NamedTuple):
    """The parts into which polygons were split."""

    polygons: Polygons
    sources: Integers  # what each part came from; the function that returns them says how
    leaves: Integers  # the leaf that each part lies in


class _Workspace(NamedTuple):
    """The scratch arrays of a compiled loop, and the room for the fragments that it finds."""

    scratch: Floats  # vertices of the polygons that are being clipped
    stack: Integers  # polygons on their way down a tree: the node, and their rows in `scratch`
    status: Integers  # the number of fragments so far, and 1 if any array was too small
    starts: Integers  # these two are the fragments' `Polygons`
    vertices: Floats
    labels: Integers  # by fragment, its source and its leaf


@compiled
def _clip(
    scratch: Floats, first: int, size: int, plane: Floats, sign: float, margin: float, to: int
) -> int:
    """Clip the polygon in `scratch[first : first + size]` to where `sign` * height > `margin`.

    Write the result to the rows from `to` on, and return its size, which is 0 if nothing is left.
    """
    dim = scratch.shape[1]
    found = 0
    reaches_inside = False
    previous, previous_height = first, 0.0
    # A polygon is closed, so the walk starts at its last vertex. A segment is open.
    for k in range(0 if dim == 2 else -1, size):
        current = first + (k if k >= 0 else size - 1)
        height = float(plane[dim])
        for i in range(dim):
            height += plane[i] * scratch[current, i]
        height = sign * height - margin
        if previous_height * height < 0:
            share = previous_height / (previous_height - height)
            for i in range(dim):
                start = scratch[previous, i]
                scratch[to + found, i] = start + share * (scratch[current, i] - start)
            found += 1
        if height >= 0 and k >= 0:
            reaches_inside |= height > 0
            for i in range(dim):
                scratch[to + found, i] = scratch[current, i]
            found += 1
        previous, previous_height = current, height
    return found if reaches_inside and found >= dim else 0


@compiled
def _move_rows(scratch: Floats, first: int, size: int, to: int) -> None:
    for k in range(size):
        for i in range(scratch.shape[1]):
            scratch[to + k, i] = scratch[first + k, i]


@compiled
def _load(polygons: Polygons, index: int, scratch: Floats) -> int:
    """Copy one polygon to the start of `scratch`, and return its size."""
    first = polygons.starts[index]
    size = polygons.starts[index + 1] - first
    for k in range(min(size, len(scratch))):
        for i in range(scratch.shape[1]):
            scratch[k, i] = polygons.vertices[first + k, i]
    return size


@compiled
def _clip_by_all(scratch: Floats, size: int, planes: Floats, sign: float, margin: float) -> int:
    """Clip the polygon at the start of `scratch` by each plane, in place, and return its size."""
    for p in range(len(planes)):
        if size == 0 or 3 * size > len(scratch):  # `_descend` reports a lack of room
            return size
        new_size = _clip(scratch, 0, size, planes[p], sign, margin, size)
        _move_rows(scratch, size, new_size, 0)
        size = new_size
    return size


@compiled
def _descend(
    size: int,
    node: int,
    planes: Floats,
    children: Integers,
    margin: float,
    source: int,
    work: _Workspace,
) -> None:
    """Push the polygon at the start of the scratch array down the tree from `node`.

    Each plane on the way splits it, and each part that reaches a leaf is added to the fragments.
    What lies within `margin` of a plane is dropped.
    """
    scratch, stack = work.scratch, work.stack
    stack[0, _NODE], stack[0, _FIRST], stack[0, _SIZE] = node, 0, size
    depth = 1 if size > 0 else 0
    while depth:
        depth -= 1
        node, first, size = stack[depth, _NODE], stack[depth, _FIRST], stack[depth, _SIZE]
        end = first + size
        count = work.status[_COUNT]
        is_output_full = count == len(work.labels) or work.starts[count] + size > len(work.vertices)
        if is_output_full or end + 4 * size > len(scratch) or depth + 2 > len(stack):
            work.status[_OVERFLOW] = 1
            return
        if children[node] == _LEAF:
            for k in range(size):
                for i in range(scratch.shape[1]):
                    work.vertices[work.starts[count] + k, i] = scratch[first + k, i]
            work.labels[count, 0], work.labels[count, 1] = source, node
            work.starts[count + 1] = work.starts[count] + size
            work.status[_COUNT] = count + 1
            continue
        # The two halves are written after the polygon, and then moved down over it by `size` rows.
        # The stack records where they will be after that move.
        to = end
        for side in range(2):
            sign = 1.0 if side == 0 else -1.0
            half_size = _clip(scratch, first, size, planes[node], sign, margin, to)
            if half_size:
                stack[depth, _NODE] = children[node] + side
                stack[depth, _FIRST] = to - size
                stack[depth, _SIZE] = half_size
                depth += 1
                to += half_size
        _move_rows(scratch, end, to - end, first)


@compiled
def _insert_facets(
    cell_planes: Floats,
    facets: Polygons,
    facet_planes: Floats,
    firsts: Integers,
    candidates: Integers,
    snap: float,
    trees: Trees,
    work: _Workspace,
) -> None:
    """Fill in `trees`. The facets `candidates[firsts[k]:firsts[k + 1]]` may run through cell k."""
    cell_count = len(cell_planes)
    node_count = 0
    for cell in range(cell_count):
        root = node_count
        trees.roots[cell] = root
        node_count += 1
        for facet in candidates[firsts[cell] : firsts[cell + 1]]:
            size = _load(facets, facet, work.scratch)
            size = _clip_by_all(work.scratch, size, cell_planes[cell], 1.0, snap)
            work.status[_COUNT] = 0
            _descend(size, root, trees.planes, trees.children, snap, 0, work)
            leaves_met = work.status[_COUNT]
            # Each leaf gets two children, and each later cell needs a root.
            are_trees_full = node_count + 2 * leaves_met + cell_count > len(trees.children)
            if work.status[_OVERFLOW] or are_trees_full:
                work.status[_OVERFLOW] = 1
                return
            for fragment in range(leaves_met):
                leaf = work.labels[fragment, 1]
                for i in range(facet_planes.shape[1]):
                    trees.planes[leaf, i] = facet_planes[facet, i]
                trees.children[leaf] = node_count
                node_count += 2
    trees.roots[cell_count] = node_count


@compiled
def _large_square(plane: Floats, centre: Floats, radius: float, scratch: Floats) -> int:
    """Write a square in the plane that covers all of it within `radius` of `centre`.

    In 2D it is a segment. Return its size.
    """
    dim = scratch.shape[1]
    height = plane[dim]
    for i in range(dim):
        height += plane[i] * centre[i]
    x, y = plane[0], plane[1]
    z = plane[2] if dim == 3 else 0.0
    # The first tangent is normal to a coordinate axis that is over 45 degrees from n.
    a, b, c = (-y, x, 0.0) if abs(z) < 0.7 else (0.0, -z, y)
    tangent = (a, b, c)
    binormal = (y * c - z * b, z * a - x * c, x * b - y * a)
    scale = radius / np.sqrt(a * a + b * b + c * c)
    size = 2 if dim == 2 else 4
    for k in range(size):
        s = scale if k in (1, 2) else -scale
        t = scale if k > 1 else -scale
        for i in range(dim):
            scratch[k, i] = centre[i] - height * plane[i] + s * tangent[i] + t * binormal[i]
    return size


@compiled
def _find_faces(
    cells: Integers, cell_faces: Floats, cell_planes: Floats, trees: Trees, work: _Workspace
) -> None:
    """Find the faces of all leaves of the cells.

    A leaf's face is a part either of its cell's face f, and then has the source -1 - f; or of the
    plane of node n, and then has the source 2 n for a leaf in front and 2 n + 1 for one behind.
    """
    scratch = work.scratch
    dim = scratch.shape[1]
    face_size = cell_faces.shape[2]
    centre = np.empty(dim)
    parents = np.empty(len(trees.children), np.int64)
    for cell in cells:
        root = trees.roots[cell]
        radius = 0.0  # of a ball about `centre` that holds the cell, as 2 exceeds sqrt(3)
        for i in range(dim):
            centre[i] = cell_faces[cell, 0, 0, i]
        for face in range(cell_faces.shape[1]):
            for k in range(face_size):
                for i in range(dim):
                    scratch[k, i] = cell_faces[cell, face, k, i]
                    radius = max(radius, 2 * abs(scratch[k, i] - centre[i]))
            _descend(face_size, root, trees.planes, trees.children, 0.0, -1 - face, work)
        for node in range(root, trees.roots[cell + 1]):
            if trees.children[node] == _LEAF:
                continue
            for side in range(2):
                child = trees.children[node] + side
                parents[child] = node
                # The node's plane is clipped to the cell and to the half-spaces of its ancestors.
                size = _large_square(trees.planes[node], centre, radius, scratch)
                size = _clip_by_all(scratch, size, cell_planes[cell], 1.0, 0.0)
                below = node
                while below != root:
                    above = parents[below]
                    sign = 1.0 if below == trees.children[above] else -1.0
                    size = _clip_by_all(scratch, size, trees.planes[above : above + 1], sign, 0.0)
                    below = above
                _descend(size, child, trees.planes, trees.children, 0.0, 2 * node + side, work)


@compiled
def _split_pairs(
    polygons: Polygons,
    indices: Integers,
    cells: Integers,
    cell_planes: Floats,
    roots: Integers,
    trees: Trees,
    work: _Workspace,
) -> None:
    """For each k, clip polygon `indices[k]` to `cells[k]` and push it down from `roots[k]`."""
    for pair in range(len(indices)):
        size = _load(polygons, indices[pair], work.scratch)
        size = _clip_by_all(work.scratch, size, cell_planes[cells[pair]], 1.0, 0.0)
        _descend(size, roots[pair], trees.planes, trees.children, 0.0, pair, work)


def _workspace(dim: int, room: int) -> _Workspace:
    """Allocate a workspace for `room` fragments of five vertices on average."""
    return _Workspace(
        scratch=np.empty((room, dim)),
        stack=np.empty((room, 3), np.int64),
        status=np.zeros(2, np.int64),
        starts=np.zeros(room + 1, np.int64),
        vertices=np.empty((5 * room, dim)),
        labels=np.empty((room, 2), np.int64),
    )


def _run_until_it_fits(loop: Callable[[_Workspace], None], dim: int, room: int) -> Fragments:
    """Run a compiled loop with ever larger workspaces until one is large enough."""
    while True:
        work = _workspace(dim, room)
        loop(work)
        if not work.status[_OVERFLOW]:
            break
        room *= 4
    count = work.status[_COUNT]
    starts = work.starts[: count + 1]
    sources, leaves = work.labels[:count].T
    return Fragments(Polygons(starts, work.vertices[: starts[-1]]), sources, leaves)


def _on_threads(task: Callable[[int, int], Fragments], count: int) -> Fragments:
    """Run `task(first, stop)` on the chunks of a range, and concatenate the fragments."""
    chunks = in_chunks(task, count, _CHUNK) or [task(0, 0)]
    return Fragments(
        Polygons.concatenate([chunk.polygons for chunk in chunks]),
        np.concatenate([chunk.sources for chunk in chunks]),
        np.concatenate([chunk.leaves for chunk in chunks]),
    )


def _concatenate_trees(chunks: list[Trees]) -> Trees:
    """Join the trees of consecutive chunks of cells, and number their nodes through."""
    roots, children = [], []
    node_count = 0
    for chunk in chunks:
        roots.append(chunk.roots[:-1] + node_count)
        children.append(np.where(chunk.children == _LEAF, _LEAF, chunk.children + node_count))
        node_count += chunk.roots[-1]
    return Trees(
        roots=np.append(np.concatenate(roots), node_count),
        planes=np.concatenate([chunk.planes for chunk in chunks]),
        children=np.concatenate(children),
    )


def build_trees(
    cell_planes: Floats,
    facets: Polygons,
    facet_planes: Floats,
    pairs: tuple[Integers, Integers],
    snap: float,
) -> Trees:
    """Build the BSP tree of each convex cell.

    `cell_planes` has the axes (cell, face, coefficient). `pairs` lists facets, and the cells that
    they may run through. A facet within `snap` of a plane counts as lying in it, and splits
    nothing.
    """
    dim = cell_planes.shape[2] - 1
    pair_facets, pair_cells = pairs
    by_cell = np.argsort(pair_cells, kind="stable")
    starts = np.searchsorted(pair_cells[by_cell], np.arange(len(cell_planes) + 1))
    candidates = pair_facets[by_cell].astype(np.int64)

    def build_chunk(first: int, stop: int) -> Trees:
        planes, chunk_starts = cell_planes[first:stop], starts[first : stop + 1]
        room = 256 + 2 * (stop - first) + 4 * int(starts[stop] - starts[first])
        while True:
            work = _workspace(dim, room)
            roots = np.zeros(stop - first + 1, np.int64)
            trees = Trees(roots, np.zeros((room, dim + 1)), np.full(room, _LEAF))
            _insert_facets(
                planes, facets, facet_planes, chunk_starts, candidates, snap, trees, work
            )
            if not work.status[_OVERFLOW]:
                node_count = roots[-1]
                return Trees(roots, trees.planes[:node_count], trees.children[:node_count])
            room *= 4

    chunks = in_chunks(build_chunk, len(cell_planes), _CHUNK) or [build_chunk(0, 0)]
    return _concatenate_trees(chunks)


class LeafFaces(NamedTuple):
    """Faces of leaves. A face between two leaves is listed for each of them."""

    polygons: Polygons
    leaves: Integers
    normals: Floats  # out of the leaf

    def take(self, which: Integers) -> "LeafFaces":
        return LeafFaces(self.polygons.take(which), self.leaves[which], self.normals[which])


def leaf_faces(trees: Trees, cell_faces: Floats, cell_planes: Floats, cells: Integers) -> LeafFaces:
    """Compute the faces of all leaves of some cells.

    `cell_faces` has the axes (cell, face, vertex, coordinate).
    """
    dim = cell_faces.shape[3]

    def faces_of_chunk(first: int, stop: int) -> Fragments:
        chunk = cells[first:stop].astype(np.int64)
        node_count = int((trees.roots[chunk + 1] - trees.roots[chunk]).sum())
        return _run_until_it_fits(
            lambda work: _find_faces(chunk, cell_faces, cell_planes, trees, work),
            dim,
            room=256 + 3 * dim * node_count,
        )

    polygons, sources, leaves = _on_threads(faces_of_chunk, len(cells))
    # `_find_faces` says how a source stands for a cell's face, or for a node and a side. Both
    # normals are looked up for every face, with a dummy index of 0 for the kind that it is not.
    leaf_cells = np.searchsorted(trees.roots, leaves, side="right") - 1
    of_cell_face = -cell_planes[leaf_cells, np.maximum(-1 - sources, 0), :dim]
    nodes, is_behind = np.divmod(np.maximum(sources, 0), 2)
    of_node = trees.planes[nodes, :dim] * np.where(is_behind, 1, -1)[:, None]
    return LeafFaces(polygons, leaves, np.where(sources[:, None] < 0, of_cell_face, of_node))


def split_polygons(
    polygons: Polygons,
    pairs: tuple[Integers, Integers],
    cell_planes: Floats,
    trees: Trees | None = None,
) -> Fragments:
    """Split polygons into their parts in the leaves of convex cells.

    `pairs` lists polygons, and the cells that they may meet. The source of a fragment is its index
    in that list. Without `trees`, each polygon is only clipped to its cell. A polygon that lies in
    a face of a cell or a leaf belongs to neither side and is lost, so callers shift it off first.
    """
    dim = polygons.vertices.shape[1]
    indices, cells = (np.ascontiguousarray(numbers, np.int64) for numbers in pairs)
    if trees is None:  # one tree that is a single leaf serves all cells
        all_trees = Trees(np.arange(2), np.zeros((1, dim + 1)), np.full(1, _LEAF))
        roots: Integers = np.zeros_like(cells)
    else:
        all_trees = trees
        roots = trees.roots[cells]

    def split_chunk(first: int, stop: int) -> Fragments:
        chunk = slice(first, stop)

        def loop(work: _Workspace) -> None:
            _split_pairs(
                polygons, indices[chunk], cells[chunk], cell_planes, roots[chunk], all_trees, work
            )

        fragments = _run_until_it_fits(loop, dim, room=256 + 3 * (stop - first))
        return fragments._replace(sources=fragments.sources + first)

    return _on_threads(split_chunk, len(indices))
