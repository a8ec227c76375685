"""Which column of a table is which, by the names that programs and people give them."""

import re
import unicodedata

from fddlm.base.exceptions import InputError, warn
from fddlm.problem_file.particle_tables.rows import Wanted

PROPERTY_COLUMNS = ("beta2", "f2", "resistance", "interface_source", "capacity2", "initial")
LENGTHS = ("x", "y", "z", "radius", "diameter", "major", "minor")
REMARKS = ("name", "note", "notes", "comment")
UNIT = r"[(\[](?!\d[)\]])(.*)[)\]]\s*$"  # but not the index in pos[0]

# All names are in lower case, without a unit, spaces and punctuation.
_CENTRES = ("{}", "center{}", "centre{}", "{}center", "{}centre", "c{}", "{}c")
_COLUMNS = {
    **{form.format(axis): axis for form in _CENTRES for axis in "xyz"},
    **{name.replace("_", ""): name for name in ("radius", "diameter", *PROPERTY_COLUMNS)},
    "r": "radius",
    "material": "material",
}
# The names below count only where those above are missing, and then in this order.
_POSITIONS = ("pos", "position", "coord", "coords", "coordinate", "coordinates", "centroid")
_OTHER_CENTRES = (
    *([f"{word}{axis}" for axis in "xyz"] for word in _POSITIONS),
    *([f"{axis}{word}" for axis in "xyz"] for word in (*_POSITIONS, "m", "u")),  # ImageJ, LAMMPS
    *([f"{word}{k}" for k in range(3)] for word in ("points", "center", "centre", *_POSITIONS)),
    *([f"{word}{k}" for k in (1, 2, 3)] for word in ("centroid", "center", "centers")),  # MATLAB
)
_OTHER_SIZES = {
    **dict.fromkeys(("rad", "radii", "particleradius", "equivalentradius"), "radius"),
    **dict.fromkeys(("d", "dia", "diam", "diameters", "particlediameter"), "diameter"),
    **dict.fromkeys(("equivalentdiameter", "equivalentdiameterarea", "equivdiameter"), "diameter"),
}
_MAJOR = ("major", "axismajorlength", "majoraxislength", "feret", "feretdiametermax")
_MINOR = ("minor", "axisminorlength", "minoraxislength", "minferet")
_SHAPES = {
    "ar": "aspect",
    "aspectratio": "aspect",
    "round": "round",
    "eccentricity": "eccentricity",
}
_IMAGE_AXIS = r"centroid(-\d|[_ ]?0)"  # of scikit-image. ParaView has a colon, MATLAB starts at 1
_TYPES = ("type", "particletype", "matid", "materialid", "phase")
_LABELS = ("", "id", "index", "no", "number", "label", "unnamed0", "pointid", *REMARKS)
# What ImageJ measures besides. No user expects it to be read.
_MEASUREMENTS = (
    *("area", "mean", "stddev", "mode", "min", "max", "median", "intden", "rawintden", "%area"),
    *("xm", "ym", "bx", "by", "xstart", "ystart", "perim", "circ", "ar", "round", "solidity"),
    *("angle", "feretx", "ferety", "feretangle", *_MAJOR, *_MINOR),
)


def plain(heading: str) -> str:
    return re.sub(r"[\s_#.:()\[\]-]", "", re.sub(UNIT, "", heading)).lower()


def are_headings(cells: list[str]) -> bool:
    return _centre_names([plain(cell) for cell in cells]) is not None


def _centre_names(names: list[str]) -> list[str] | None:
    """Give the names of the coordinates, or none if those are among the usual ones."""
    if {"x", "y"} <= {_COLUMNS.get(name) for name in names}:
        return []
    found = (form for form in _OTHER_CENTRES if set(form[:2]) <= set(names))
    return next(([name for name in form if name in names] for form in found), None)


def read_headings(headings: list[str], wanted: Wanted, source: str) -> list[str | None]:
    """Give the meaning of each column. `source` names the file in a notice."""
    names = [plain(heading) for heading in headings]
    centre = _centre_names(names) or []
    is_image = bool(centre) and bool(
        re.match(_IMAGE_AXIS, headings[names.index(centre[0])].lower())
    )
    if is_image:
        centre.reverse()
        rule = ", ".join(
            f"{axis} is {headings[names.index(name)]}"
            for axis, name in zip("xyz", centre, strict=False)
        )
        warn(
            f"{source}: the axes are taken as in an image, so {rule}. To choose otherwise, "
            "rename these columns x and y",
            UserWarning,
        )
    meanings = {name: _COLUMNS[name] for name in names if name in _COLUMNS}
    meanings |= zip(centre, "xyz", strict=False)
    if not wanted.has_radius and not {"radius", "diameter"} & set(meanings.values()):
        meanings |= _sizes(names, wanted.dim, is_image)
    if "material" not in names:
        meanings |= dict.fromkeys(_first(_TYPES, names), "type")
    columns = [meanings.get(name) for name in names]
    for heading, name, column in zip(headings, names, columns, strict=True):
        is_size = wanted.has_radius and name in ("area", *_MAJOR)
        if column is None and (is_size or name not in (*_LABELS, *_MEASUREMENTS)):
            warn(f"{source}: the column {heading!r} is not used", UserWarning)
        if column is not None and columns.count(column) > 1:
            raise InputError(f"has two columns for {column}: keep one")
    _require_one_unit(headings, columns)
    return columns


def _first(choices: tuple[str, ...], names: list[str]) -> list[str]:
    return [name for name in choices if name in names][:1]


def _sizes(names: list[str], dim: int, is_image: bool) -> dict[str, str]:
    """Choose a radius or a diameter, or else a measure; and the axes, which tell the shape."""
    sizes = {name: _OTHER_SIZES[name] for name in _first(tuple(_OTHER_SIZES), names)}
    if not sizes and dim == 2:
        sizes = dict.fromkeys(_first(("area",), names), "area")
    elif not sizes:  # scikit-image calls a volume an area
        sizes = dict.fromkeys(
            _first(("volume", "area") if is_image else ("volume",), names), "volume"
        )
    if sizes or dim == 2:
        sizes |= dict.fromkeys(_first(_MAJOR, names), "major")
        sizes |= dict.fromkeys(_first(_MINOR, names), "minor")
    if sizes:
        sizes |= {name: _SHAPES[name] for name in _first(tuple(_SHAPES), names)}
    return sizes


def _require_one_unit(headings: list[str], columns: list[str | None]) -> None:
    units = set()
    for heading, column in zip(headings, columns, strict=True):
        if column in (*LENGTHS, "area", "volume") and (unit := re.search(UNIT, heading)):
            word = unicodedata.normalize("NFKC", unit[1]).strip().lower()
            units.add(word if column in LENGTHS else re.sub(r"\^?[23]$", "", word))
    if len(units) > 1:
        raise InputError(
            f"has lengths in {' and '.join(sorted(units))}, and units are not converted: give all "
            "in those of the box"
        )
