"""VTK's XML files: grids of every kind and polygon data, in one piece or many.

Read here because meshio keeps the cells of the last piece alone, and reads only vtu.
"""

from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from fddlm.base.exceptions import InputError
from fddlm.base.text import read_bytes
from fddlm.mesh.files import vtk_cells
from fddlm.mesh.files.contents import Block, Contents, damaged, group_by_tags
from fddlm.mesh.files.scanning import floats, integers, whole
from fddlm.mesh.files.vtk_arrays import Document
from fddlm.mesh.files.vtk_cells import GHOSTS, POLY_TYPES, Cells

_KINDS = ("UnstructuredGrid", "PolyData", "ImageData", "RectilinearGrid", "StructuredGrid")


def read_vtk_xml(content: bytes, folder: Path) -> Contents:
    points, blocks, count = [], [], 0
    for own_points, own_blocks in _pieces(Document(content), folder):
        for block in own_blocks:
            block.cells = block.cells + count
        points.append(own_points)
        blocks += own_blocks
        count += len(own_points)
    if not points:
        raise InputError("holds no points: export the mesh again")
    group_by_tags(blocks)
    return Contents(np.concatenate(points), blocks)


def _pieces(document: Document, folder: Path | None) -> Iterator[tuple[np.ndarray, list[Block]]]:
    """A parallel file lists the files of its pieces, which lie in `folder`."""
    kind = document.root.get("type", "")
    if kind not in _KINDS and (folder is None or kind.removeprefix("P") not in _KINDS):
        raise InputError(
            f"is a VTK file of the type {kind[:40]!r}, not one mesh: read one of the files that "
            "it lists, or in ParaView apply Merge Blocks and save as vtu"
        )
    for dataset in document.root.findall(kind):
        for piece in dataset.findall("Piece"):
            if kind not in _KINDS and folder is not None:
                name = piece.get("Source", "")
                try:
                    yield from _pieces(Document(read_bytes(folder / name)), None)
                except InputError as error:
                    raise InputError(f"its piece {name} {error}") from error
            elif piece.get("NumberOfPoints", "").strip() != "0":
                points, cells = _geometry(document, dataset, piece)
                data = {
                    array.get("Name", ""): document.array(array, "")
                    for array in piece.findall("CellData/DataArray")
                    if array.get("NumberOfComponents", "1").strip() in ("1", "")
                    and array.get("type") not in ("String", "Bit")
                }
                data = {n: values for n, values in data.items() if len(values) == len(cells.types)}
                hidden = piece.find(f"PointData/DataArray[@Name='{GHOSTS}']")
                ghosts = None if hidden is None else document.array(hidden, GHOSTS)
                yield points, vtk_cells.as_blocks(cells, len(points), data, ghosts)


def _geometry(document: Document, dataset: Element, piece: Element) -> tuple[np.ndarray, Cells]:
    def listed(tag: str, code: int | None) -> Cells:
        def column(name: str) -> np.ndarray:
            return whole(document.array(piece.find(f"{tag}/DataArray[@Name='{name}']"), name))

        types = column("types") if code is None else code
        cells = vtk_cells.from_offsets(column("connectivity"), column("offsets"), types)
        if len(cells.starts) != int(piece.get(f"NumberOf{tag}", len(cells.starts))):
            raise damaged(f"a piece does not hold as many {tag} as it declares")
        return cells

    def has(tag: str) -> bool:
        return int(piece.get(f"NumberOf{tag}", piece.find(tag) is not None)) > 0

    if dataset.tag == "UnstructuredGrid":
        cells = listed("Cells", None) if has("Cells") else vtk_cells.joined([])
        return _points(document, piece), cells
    if dataset.tag == "PolyData":
        lists = [listed(tag.title(), code) for tag, code in POLY_TYPES.items() if has(tag.title())]
        return _points(document, piece), vtk_cells.joined(lists)
    first, last = integers(piece.get("Extent", "").encode()).reshape(3, 2).T
    vtk_cells.require_lattice(counts := (last - first + 1).tolist())
    if dataset.tag == "StructuredGrid":
        points = _points(document, piece)
    elif dataset.tag == "RectilinearGrid":
        axes = [document.array(array, "") for array in piece.findall("Coordinates/DataArray")]
        points = vtk_cells.lattice_points(axes)
    else:
        defaults = {"Origin": "0 0 0", "Spacing": "1 1 1", "Direction": "1 0 0 0 1 0 0 0 1"}
        placing = [floats(dataset.get(key, value).encode()) for key, value in defaults.items()]
        points = vtk_cells.image_points(first, counts, *placing)
    return points, vtk_cells.lattice_cells(counts, len(points))


def _points(document: Document, piece: Element) -> np.ndarray:
    array = piece.find("Points/DataArray")
    values = document.array(array, "Points")
    width = int(array.get("NumberOfComponents", 3)) if array is not None else 3
    count = int(piece.get("NumberOfPoints", len(values) // 3))
    if width not in (2, 3) or len(values) != count * width:
        raise damaged("a piece does not hold as many Points as it declares")
    return np.pad(values.reshape(-1, width), ((0, 0), (0, 3 - width)))
