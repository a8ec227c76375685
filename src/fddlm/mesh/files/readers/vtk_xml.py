"""The reader of VTK's XML formats (`.vtu`, `.vtp`, `.vti`, `.vtr`, `.vts`, and parallel ones).

    <VTKFile type="UnstructuredGrid" byte_order="LittleEndian" header_type="UInt64">
      <UnstructuredGrid>
        <Piece NumberOfPoints="3" NumberOfCells="1">
          <Points>
            <DataArray type="Float64" NumberOfComponents="3">0 0 0 1 0 0 0 1 0</DataArray>
          </Points>
          <Cells>
            <DataArray type="Int64" Name="connectivity">0 1 2</DataArray>
            <DataArray type="Int64" Name="offsets">3</DataArray>
            <DataArray type="UInt8" Name="types">5</DataArray>
          </Cells>
          <CellData> ... </CellData>
        </Piece>
      </UnstructuredGrid>
    </VTKFile>

Start at `read_vtk_xml`. It joins all of a file's `Piece` elements, each of which is a mesh with its
own points. In a parallel file, such as `.pvtu`, each names another file. `vtk_cells.py` describes
the types of data set. `_Document` decodes the arrays: text, base64 or raw bytes, in place or
appended after the XML, and perhaps compressed.

meshio is not used because it keeps the cells of the last `Piece` alone, and reads only `.vtu`.
"""

import base64
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from fddlm.base.exceptions import InputError
from fddlm.base.limits import require_memory
from fddlm.base.text import read_bytes
from fddlm.mesh.files.contents import CellBlock, FileContents, damaged, group_by_tags
from fddlm.mesh.files.readers import vtk_cells
from fddlm.mesh.files.readers.scanning import as_integers, floats, integers
from fddlm.mesh.files.readers.vtk_cells import GHOST_ARRAY, CellArray

_DATASET_TYPES = ("UnstructuredGrid", "PolyData", "ImageData", "RectilinearGrid", "StructuredGrid")
_PARALLEL_TYPES = tuple(f"P{dataset_type}" for dataset_type in _DATASET_TYPES)
# The four lists of polygon data with their cell types, in the order in which they share cell data.
_POLYDATA_LISTS = {
    "Verts": vtk_cells.VTK_POLY_VERTEX,
    "Lines": vtk_cells.VTK_POLY_LINE,
    "Polys": vtk_cells.VTK_POLYGON,
    "Strips": vtk_cells.VTK_TRIANGLE_STRIP,
}
_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lzma.LZMADecompressor,
}
_NUMBER_TYPE = re.compile(r"u?int(8|16|32|64)|float(32|64)")
_APPENDED_DATA_TAG = re.compile(rb"[^>]*>\s*_?")  # the data start after an underscore
_PROLOG_BYTES = 65536  # the start of a file, which is searched for definitions of XML entities


# The arrays


class _BinarySource(NamedTuple):
    """Binary data, as raw bytes or in base64."""

    data: memoryview
    is_raw: bool

    def read(self, start: int, size: int) -> bytes:
        """Return `size` decoded bytes, from the position `start` in the data as they are stored."""
        if self.is_raw:
            decoded = bytes(self.data[start : start + size])
        else:
            decoded = base64.b64decode(self.data[start : start + _base64_size(size)])
        if len(decoded) < size:
            raise damaged("an array ends early")
        return decoded[:size]

    def read_after_header(self, header_size: int, size: int) -> bytes:
        """Return the `size` decoded bytes that follow a header of `header_size` decoded bytes."""
        if self.is_raw:
            return self.read(header_size, size)
        # Writers encode the header together with the data, or apart. Then padding ends it, unless
        # it fills whole groups of three bytes, for which the two ways are the same.
        header_end = _base64_size(header_size)
        if header_size % 3 == 0 or self.data[header_end - 1] == ord("="):
            return self.read(header_end, size)
        return self.read(0, header_size + size)[header_size:]


def _base64_size(size: int) -> int:
    """Return the characters that `size` bytes take: four for each three, rounded up."""
    return (size + 2) // 3 * 4


class _Document:
    """A parsed file, which decodes its `DataArray` elements on demand."""

    def __init__(self, content: bytes) -> None:
        xml, self._appended = _split_off_appended_data(content)
        if b"<!ENTITY" in xml[:_PROLOG_BYTES]:  # they can expand a small file without limit
            raise InputError("defines XML entities, which VTK never writes: export it again")
        try:
            self.root = ElementTree.fromstring(xml.lstrip())
        except ElementTree.ParseError as error:
            raise damaged(f"its XML has {error}") from error
        self.dataset_type = self.root.get("type", "")
        self._is_big_endian = self.root.get("byte_order") == "BigEndian"
        self._header_dtype = self._dtype(self.root.get("header_type", "UInt32"))
        self._compressor = self.root.get("compressor", "")

    def _dtype(self, type_name: str) -> np.dtype:
        """Return numpy's type for VTK's name of one, in the byte order of the file."""
        if not _NUMBER_TYPE.fullmatch(type_name.lower()):
            raise damaged(f"an array has the type {type_name[:20]!r}")
        return np.dtype(type_name.lower()).newbyteorder(">" if self._is_big_endian else "<")

    def array(self, element: Element) -> np.ndarray:
        """Return the values of a `DataArray` element, flattened."""
        dtype = self._dtype(element.get("type", ""))
        native_dtype = dtype.newbyteorder("=")
        # Child elements with notes on the array may stand before its values or after them.
        text = "".join([element.text or "", *(child.tail or "" for child in element)]).encode()
        storage = element.get("format", "ascii")
        if storage == "ascii":
            return floats(text).astype(native_dtype) if dtype.kind == "f" else integers(text)
        if storage == "appended":
            offset = int(element.get("offset", 0))
            source = _BinarySource(self._appended.data[offset:], self._appended.is_raw)
        else:
            source = _BinarySource(memoryview(text.translate(None, b" \t\r\n")), is_raw=False)
        return np.frombuffer(self._array_bytes(source), dtype).astype(native_dtype, copy=False)

    def _array_bytes(self, source: _BinarySource) -> bytes:
        """Return the bytes of a binary array, which starts with a header of integers.

        Without compression, the header is the array's size. With it, the header is the number of
        blocks, the full size of a block, that of the last block, and the compressed size of each.
        """
        if len(source.data) == 0:
            return b""
        integer_size = self._header_dtype.itemsize

        def header(count: int) -> list[int]:
            values = np.frombuffer(source.read(0, count * integer_size), self._header_dtype)
            return list(values.tolist())

        if not self._compressor:
            (size,) = header(1)
            return source.read_after_header(integer_size, size)
        (block_count,) = header(1)
        header_length = 3 + block_count
        sizes = header(header_length)
        compressed_sizes = sizes[3:]
        data = source.read_after_header(header_length * integer_size, sum(compressed_sizes))
        return _decompressed(data, self._compressor, sizes[1], compressed_sizes)


def _split_off_appended_data(content: bytes) -> tuple[bytes, _BinarySource]:
    """Return the XML without the element `AppendedData`, whose raw bytes are no XML; and those."""
    start = content.find(b"<AppendedData")
    if start < 0:
        return content, _BinarySource(memoryview(b""), is_raw=False)
    tag = _APPENDED_DATA_TAG.match(content, start)
    if tag is None:
        raise damaged("AppendedData ends early")
    appended = _BinarySource(memoryview(content)[tag.end() :], is_raw=b"raw" in tag[0])
    return content[:start] + b"</VTKFile>", appended


def _decompressed(
    data: bytes, compressor: str, block_size: int, compressed_sizes: list[int]
) -> bytes:
    """Decompress consecutive blocks, none of which may grow beyond the declared `block_size`."""
    if compressor not in _DECOMPRESSORS:
        raise InputError(
            f"is compressed with {compressor[:40]}, which is not read: save it with ZLib, LZMA or "
            "no compression"
        )
    # The blocks are held twice while they are joined.
    peak_bytes = 2.0 * block_size * len(compressed_sizes)
    require_memory(peak_bytes, "unpacking an array", "use fewer cells")
    blocks = []
    start = 0
    for size in compressed_sizes:
        decompressor = _DECOMPRESSORS[compressor]()
        try:
            blocks.append(decompressor.decompress(data[start : start + size], block_size + 1))
        except (zlib.error, lzma.LZMAError) as error:
            raise damaged(error) from error
        if not decompressor.eof:
            raise damaged("a compressed array does not match its size")
        start += size
    return b"".join(blocks)


# The data sets


class _Submesh(NamedTuple):
    """The mesh of one `Piece` element."""

    points: np.ndarray
    blocks: list[CellBlock]


def read_vtk_xml(content: bytes, folder: Path) -> FileContents:
    """Read a file of any type. Those that a parallel file names are looked for in `folder`."""
    submeshes = _all_submeshes(_Document(content), folder)
    if not submeshes:
        raise InputError("holds no points: export the mesh again")
    blocks = []
    point_count = 0
    for submesh in submeshes:
        for block in submesh.blocks:
            block.cells = block.cells + point_count
            blocks.append(block)
        point_count += len(submesh.points)
    group_by_tags(blocks)
    return FileContents(np.concatenate([submesh.points for submesh in submeshes]), blocks)


def _all_submeshes(document: _Document, folder: Path) -> list[_Submesh]:
    """Return the meshes in a serial file, or in all files that a parallel one names."""
    if document.dataset_type not in _PARALLEL_TYPES:
        return list(_serial_submeshes(document))
    submeshes: list[_Submesh] = []
    for piece in document.root.findall(f"{document.dataset_type}/Piece"):
        name = piece.get("Source", "")
        try:
            submeshes += _serial_submeshes(_Document(read_bytes(folder / name)))
        except InputError as error:
            raise InputError(f"its piece {name} {error}") from error
    return submeshes


def _serial_submeshes(document: _Document) -> Iterator[_Submesh]:
    """Yield the mesh of each `Piece` element that has points."""
    if document.dataset_type not in _DATASET_TYPES:
        raise InputError(
            f"is a VTK file of the type {document.dataset_type[:40]!r}, not one mesh: read one of "
            "the files that it lists, or in ParaView apply Merge Blocks and save as vtu"
        )
    for dataset in document.root.findall(document.dataset_type):
        for piece in dataset.findall("Piece"):
            if piece.get("NumberOfPoints", "").strip() == "0":
                continue
            points, cells = _points_and_cells(document, dataset, piece)
            cell_data = _scalar_cell_data(document, piece, len(cells.types))
            ghost_array = piece.find(f"PointData/DataArray[@Name='{GHOST_ARRAY}']")
            ghosts = None if ghost_array is None else document.array(ghost_array)
            yield _Submesh(points, vtk_cells.as_blocks(cells, len(points), cell_data, ghosts))


def _scalar_cell_data(
    document: _Document, piece: Element, cell_count: int
) -> dict[str, np.ndarray]:
    """Return the arrays that have one number for each cell, by name."""
    arrays = {}
    for array in piece.findall("CellData/DataArray"):
        is_scalar = array.get("NumberOfComponents", "1").strip() in ("1", "")
        if is_scalar and array.get("type") not in ("String", "Bit"):
            arrays[array.get("Name", "")] = document.array(array)
    return {name: values for name, values in arrays.items() if len(values) == cell_count}


def _points_and_cells(
    document: _Document, dataset: Element, piece: Element
) -> tuple[np.ndarray, CellArray]:
    if dataset.tag == "UnstructuredGrid":
        has_cells = _has_cells(piece, "Cells")
        cells = _listed_cells(document, piece, "Cells") if has_cells else vtk_cells.no_cells()
        return _listed_points(document, piece), cells
    if dataset.tag == "PolyData":
        tags = [tag for tag in _POLYDATA_LISTS if _has_cells(piece, tag)]
        cells = vtk_cells.concatenate_cells([_listed_cells(document, piece, tag) for tag in tags])
        return _listed_points(document, piece), cells

    first_index, last_index = integers(piece.get("Extent", "").encode()).reshape(3, 2).T
    counts = (last_index - first_index + 1).tolist()
    vtk_cells.require_lattice(counts)
    if dataset.tag == "StructuredGrid":
        points = _listed_points(document, piece)
    elif dataset.tag == "RectilinearGrid":
        axes = [document.array(array) for array in piece.findall("Coordinates/DataArray")]
        points = vtk_cells.lattice_points(axes)
    else:
        points = vtk_cells.image_points(
            first_index,
            counts,
            origin=floats(dataset.get("Origin", "0 0 0").encode()),
            spacing=floats(dataset.get("Spacing", "1 1 1").encode()),
            direction=floats(dataset.get("Direction", "1 0 0 0 1 0 0 0 1").encode()),
        )
    return points, vtk_cells.lattice_cells(counts, len(points))


def _has_cells(piece: Element, tag: str) -> bool:
    """Tell whether a list of cells is declared not to be empty, or else whether it is there."""
    declared = piece.get(f"NumberOf{tag}")
    return piece.find(tag) is not None if declared is None else int(declared) > 0


def _listed_cells(document: _Document, piece: Element, tag: str) -> CellArray:
    """Read the element `Cells`, or one of the lists of polygon data."""

    def read(name: str) -> np.ndarray:
        array = piece.find(f"{tag}/DataArray[@Name='{name}']")
        if array is None:
            raise damaged(f"it has no {name}")
        return as_integers(document.array(array))

    types = read("types") if tag == "Cells" else _POLYDATA_LISTS[tag]
    cells = vtk_cells.cells_from_offsets(read("connectivity"), read("offsets"), types)
    count = len(cells.starts)
    if count != int(piece.get(f"NumberOf{tag}", count)):
        raise damaged(f"a piece does not hold as many {tag} as it declares")
    return cells


def _listed_points(document: _Document, piece: Element) -> np.ndarray:
    """Read the element `Points`, with three coordinates for each."""
    array = piece.find("Points/DataArray")
    if array is None:
        raise damaged("it has no Points")
    values = document.array(array)
    dim = int(array.get("NumberOfComponents", 3))
    count = int(piece.get("NumberOfPoints", len(values) // 3))
    if dim not in (2, 3) or len(values) != count * dim:
        raise damaged("a piece does not hold as many Points as it declares")
    return np.pad(values.reshape(-1, dim), ((0, 0), (0, 3 - dim)))
