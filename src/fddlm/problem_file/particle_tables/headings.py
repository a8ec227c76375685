"""What each column of a table means, by the headings that programs and people give them.

A *heading* is the text in the file, such as "Centre X (mm)". Its *name* is the same in lower case,
without a unit, spaces and punctuation: "centrex". Its *meaning* is the key that the column has in a
`ParticleRow`, here "x", or None if the column is not used.

Start at `column_meanings`. To read another program's tables, add its names to the lists below.
"""

import re
import unicodedata

from fddlm.base.exceptions import InputError, warn
from fddlm.problem_file.particle_tables.rows import TableContext

PROPERTY_COLUMNS = ("beta2", "f2", "resistance", "interface_source", "capacity2", "initial")
LENGTH_COLUMNS = ("x", "y", "z", "radius", "diameter", "major", "minor")
REMARK_NAMES = ("name", "note", "notes", "comment")  # of columns that hold free text
# A unit in brackets at the end of a heading, but not the index in "pos[0]". The group is the unit.
UNIT = r"[(\[](?!\d[)\]])(.*)[)\]]\s*$"

# The usual names, which always count, with their meanings.
_CENTRE_PATTERNS = ("{}", "center{}", "centre{}", "{}center", "{}centre", "c{}", "{}c")
_USUAL_NAMES = {
    **{pattern.format(axis): axis for pattern in _CENTRE_PATTERNS for axis in "xyz"},
    **{column.replace("_", ""): column for column in PROPERTY_COLUMNS},
    "radius": "radius",
    "r": "radius",
    "diameter": "diameter",
    "material": "material",
}

# The fallback names count only where the usual ones are missing. Of each list, the first that the
# table has is taken.
_POSITION_WORDS = ("pos", "position", "coord", "coords", "coordinate", "coordinates", "centroid")
_FALLBACK_CENTRES = (  # each has the names of x, y and z
    # Position X
    *([f"{word}{axis}" for axis in "xyz"] for word in _POSITION_WORDS),
    # x_pos, ImageJ's XM, and LAMMPS's xu
    *([f"{axis}{word}" for axis in "xyz"] for word in (*_POSITION_WORDS, "m", "u")),
    # ParaView's Points:0, and scikit-image's centroid-0
    *(
        [f"{word}{index}" for index in (0, 1, 2)]
        for word in ("points", "center", "centre", *_POSITION_WORDS)
    ),
    # MATLAB's Centroid_1
    *([f"{word}{index}" for index in (1, 2, 3)] for word in ("centroid", "center", "centers")),
)
_FALLBACK_SIZES = {
    **dict.fromkeys(("rad", "radii", "particleradius", "equivalentradius"), "radius"),
    **dict.fromkeys(("d", "dia", "diam", "diameters", "particlediameter"), "diameter"),
    **dict.fromkeys(("equivalentdiameter", "equivalentdiameterarea", "equivdiameter"), "diameter"),
}
_MAJOR_AXES = dict.fromkeys(
    ("major", "axismajorlength", "majoraxislength", "feret", "feretdiametermax"), "major"
)
_MINOR_AXES = dict.fromkeys(("minor", "axisminorlength", "minoraxislength", "minferet"), "minor")
_SHAPE_MEASURES = {
    "ar": "aspect",
    "aspectratio": "aspect",
    "round": "round",
    "eccentricity": "eccentricity",
}
_TYPES = dict.fromkeys(("type", "particletype", "matid", "materialid", "phase"), "type")

# scikit-image's heading for an image's first axis. ParaView has a colon, and MATLAB starts at 1.
_IMAGE_AXIS_HEADING = r"centroid(-\d|[_ ]?0)"

# Columns that no user expects to be read, so that they give no warning: labels,
_LABELS = ("", "id", "index", "no", "number", "label", "unnamed0", "pointid", *REMARK_NAMES)
# and all that ImageJ measures.
_IMAGEJ_MEASUREMENTS = (
    *("area", "mean", "stddev", "mode", "min", "max", "median", "intden", "rawintden", "%area"),
    *("xm", "ym", "bx", "by", "xstart", "ystart", "perim", "circ", "ar", "round", "solidity"),
    *("angle", "feretx", "ferety", "feretangle", *_MAJOR_AXES, *_MINOR_AXES),
)


def name_of(heading: str) -> str:
    """Return a heading in lower case, without its unit, spaces and punctuation."""
    without_unit = re.sub(UNIT, "", heading)
    return re.sub(r"[\s_#.:()\[\]-]", "", without_unit).lower()


def are_headings(cells: list[str]) -> bool:
    """Tell whether a row of cells is a row of headings, by whether it names both x and y."""
    names = [name_of(cell) for cell in cells]
    return _has_usual_centre(names) or bool(_fallback_centre(names))


def column_meanings(headings: list[str], context: TableContext, file_name: str) -> list[str | None]:
    """Return the meaning of each column, and warn of those that are not used."""
    names = [name_of(heading) for heading in headings]
    heading_of = dict(zip(reversed(names), reversed(headings), strict=True))  # the first of each
    meaning_of = {name: _USUAL_NAMES[name] for name in names if name in _USUAL_NAMES}

    centre = [] if _has_usual_centre(names) else _fallback_centre(names)
    is_from_image = bool(centre and re.match(_IMAGE_AXIS_HEADING, heading_of[centre[0]].lower()))
    if is_from_image:  # an image's first axis is its rows, so x is the last
        centre.reverse()
        _warn_of_image_axes([heading_of[name] for name in centre], file_name)
    meaning_of.update(zip(centre, "xyz", strict=False))

    has_usual_size = "radius" in meaning_of.values() or "diameter" in meaning_of.values()
    if not has_usual_size and not context.has_radius:
        meaning_of |= _fallback_sizes(names, context.dim, is_from_image)
    if "material" not in names:
        meaning_of |= _first_present(_TYPES, names)

    meanings = [meaning_of.get(name) for name in names]
    for heading, name, meaning in zip(headings, names, meanings, strict=True):
        if meaning is None and _deserves_warning(name, context):
            warn(f"{file_name}: the column {heading!r} is not used", UserWarning)
        if meaning is not None and meanings.count(meaning) > 1:
            raise InputError(f"has two columns for {meaning}: keep one")
    _require_one_unit(headings, meanings)
    return meanings


def _has_usual_centre(names: list[str]) -> bool:
    return {"x", "y"} <= {_USUAL_NAMES.get(name) for name in names}


def _fallback_centre(names: list[str]) -> list[str]:
    """Return the fallback names of the two or three coordinates, or none if the table has none."""
    for x, y, z in _FALLBACK_CENTRES:
        if x in names and y in names:
            return [x, y, z] if z in names else [x, y]
    return []


def _fallback_sizes(names: list[str], dim: int, is_from_image: bool) -> dict[str, str]:
    """Return, by name, the meanings of the columns that give the size and the shape."""
    if dim == 2:
        measures = {"area": "area"}
    elif is_from_image:
        measures = {"volume": "volume", "area": "volume"}  # scikit-image calls a volume an area
    else:
        measures = {"volume": "volume"}
    sizes = _first_present(_FALLBACK_SIZES, names) or _first_present(measures, names)
    # In 2D the two axes can give the size. In 3D they only serve to check the shape.
    if sizes or dim == 2:
        sizes |= _first_present(_MAJOR_AXES, names)
        sizes |= _first_present(_MINOR_AXES, names)
    if sizes:
        sizes |= _first_present(_SHAPE_MEASURES, names)
    return sizes


def _first_present(choices: dict[str, str], names: list[str]) -> dict[str, str]:
    """Return the first of the `choices` that is among `names`, with its meaning; or nothing."""
    for name, meaning in choices.items():
        if name in names:
            return {name: meaning}
    return {}


def _warn_of_image_axes(centre_headings: list[str], file_name: str) -> None:
    assignment = ", ".join(
        f"{axis} is {heading}" for axis, heading in zip("xyz", centre_headings, strict=False)
    )
    warn(
        f"{file_name}: the axes are taken as in an image, so {assignment}. To choose otherwise, "
        "rename these columns x and y",
        UserWarning,
    )


def _deserves_warning(name: str, context: TableContext) -> bool:
    """Tell whether the user may expect a column to be read, though it is not."""
    is_size_overruled_by_radius = context.has_radius and name in ("area", *_MAJOR_AXES)
    return is_size_overruled_by_radius or name not in (*_LABELS, *_IMAGEJ_MEASUREMENTS)


def _require_one_unit(headings: list[str], meanings: list[str | None]) -> None:
    """Refuse a table whose lengths, areas and volumes are not all in one unit of length."""
    units = set()
    for heading, meaning in zip(headings, meanings, strict=True):
        match = re.search(UNIT, heading)
        if match is None:
            continue
        unit = unicodedata.normalize("NFKC", match[1]).strip().lower()  # mm² becomes mm2
        if meaning in LENGTH_COLUMNS:
            units.add(unit)
        elif meaning in ("area", "volume"):
            units.add(re.sub(r"\^?[23]$", "", unit))
    if len(units) > 1:
        raise InputError(
            f"has lengths in {' and '.join(sorted(units))}, and units are not converted: give all "
            "in those of the box"
        )
