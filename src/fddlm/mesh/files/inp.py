"""Abaqus input files: flat ones, and assemblies of instances of parts.

Read here because meshio knows few of the plane element types, confuses the sets that element
blocks declare, drops all node blocks but the last, and does not place instances.
"""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from fddlm.base.exceptions import InputError
from fddlm.base.memory import require_memory
from fddlm.mesh.files.contents import Contents, axisymmetry_notices, damaged
from fddlm.mesh.files.inp_body import Body
from fddlm.mesh.files.inp_cards import Card, cards
from fddlm.mesh.files.inp_sets import Sets

# Keywords that make, move or remove nodes or elements in ways that are not followed here.
_REFUSED = {
    name.replace(" ", ""): name
    for name in (
        *("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT", "IMPERFECTION", "INCLUDE"),
        *("SYMMETRIC MODEL GENERATION", "PARAMETER SHAPE VARIATION", "EXTERNAL MESH", "ADJUST"),
    )
}


def read_inp(text: str, folder: Path) -> Contents:
    parts, instances, rest = _scopes(cards(text, folder))
    if not instances:  # parts that no assembly places stand where they are
        single = len(parts) == 1 and not any(card.keyword == "NODE" for card in rest)
        if single:
            rest = [*next(iter(parts.values())), *rest]
        else:
            for own in parts.values():
                name = own[0].name("NAME")
                instances.append([Card("INSTANCE", {"NAME": name, "PART": name}, "")])
    scopes = {}
    for head, *own in instances:
        name, part = head.name("NAME"), head.parameters.get("PART", "")
        if not part:
            raise InputError(
                f"imports the *INSTANCE {name} from another model: write its mesh here"
            )
        if part.upper() not in parts:
            raise damaged(f"the part {part} is used but not defined")
        scopes[name] = [head, *parts[part.upper()], *own]
    if len({name.upper() for name in scopes}) < len(instances):
        raise damaged("two instances have the same name")
    scopes[""] = rest
    size = sum(len(card.data) for own in scopes.values() for card in own)
    require_memory(10 * size, "placing its instances", "use fewer cells")
    bodies, nodes, elements = {}, 0, 0
    for name, own in scopes.items():
        body = bodies[name] = Body(own, nodes, elements)
        if name:
            body.place(own[0])
        nodes += len(body.points)
        elements += sum(len(block.cells) for block in body.blocks)
    axisymmetric = {name for body in bodies.values() for name in body.axisymmetric}
    if "written by meshio" in text[:200]:  # which gives this type to every quadrilateral
        axisymmetric.discard("CAX4P")
    contents = Contents(
        np.concatenate([body.points for body in bodies.values()]),
        [block for body in bodies.values() for block in body.blocks],
        rounding=max((body.rounding for body in bodies.values() if body.blocks), default=0.0),
        any_case=True,
        notices=axisymmetry_notices(axisymmetric),
    )
    Sets(bodies, contents)
    return contents


def _scopes(deck: Iterable[Card]) -> tuple[dict[str, list[Card]], list[list[Card]], list[Card]]:
    """The cards of each part and of each instance, from the one that opens it; and the rest."""
    parts: dict[str, list[Card]] = {}
    instances: list[list[Card]] = []
    rest: list[Card] = []
    current, opened = rest, list[str]()
    for card in deck:
        keyword = card.keyword
        if keyword in _REFUSED:
            raise InputError(
                f"uses *{_REFUSED[keyword]}, which is not read: list every node and element, as "
                "Abaqus/CAE does when it imports this file and writes it again"
            )
        if keyword in ("NODE", "ELEMENT", "INSTANCE", "SYSTEM") and "<" in card.data:
            raise InputError(f"uses a *PARAMETER in *{keyword}: write the number in its place")
        if keyword in ("PART", "INSTANCE", "ASSEMBLY"):
            if current is not rest:
                raise damaged(f"*{opened[-1]} has no *END {opened[-1]}")
            opened.append(keyword)
        if keyword == "PART":
            if card.name("NAME").upper() in parts:
                raise damaged(f"the part {card.name('NAME')} is defined twice")
            current = parts[card.name("NAME").upper()] = [card]
        elif keyword == "INSTANCE":
            instances.append(current := [card])
        elif keyword in ("ENDPART", "ENDINSTANCE", "ENDASSEMBLY"):
            if not opened or opened.pop() != keyword[3:]:
                raise damaged(f"*END {keyword[3:]} ends no *{keyword[3:]}")
            current = rest
        else:
            current.append(card)
    if opened:
        raise damaged(f"*{opened[-1]} has no *END {opened[-1]}")
    return parts, instances, rest
