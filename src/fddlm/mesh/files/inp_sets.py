"""The sets and surfaces of an Abaqus model, as groups and sides."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from fddlm.base.arrays import Integers
from fddlm.mesh.files.contents import Block, Contents, damaged, runs
from fddlm.mesh.files.inp_body import Body
from fddlm.mesh.files.inp_cards import Card
from fddlm.mesh.files.scanning import integers

# The corners of the faces S1, S2, ..., by the dimension and the corners of the element.
_FACES = {
    (2, 3): ((0, 1), (1, 2), (2, 0)),
    (2, 4): ((0, 1), (1, 2), (2, 3), (3, 0)),
    (3, 4): ((0, 1, 2), (0, 3, 1), (1, 3, 2), (2, 3, 0)),
    (3, 8): ((0, 1, 2, 3), (4, 7, 6, 5), (0, 4, 5, 1), (1, 5, 6, 2), (2, 6, 7, 3), (3, 7, 4, 0)),
}
_FACET_KINDS = {2: "line", 3: "triangle", 4: "quad"}
_NONE = np.empty(0, dtype=np.int64)

Key = tuple[str, str, str]  # NSET, ELSET or SURFACE; the instance, or ""; the name in upper case


class Sets:
    """Reads the bodies' sets into `contents`. `bodies` has the assembly last, under ""."""

    def __init__(self, bodies: dict[str, Body], contents: Contents) -> None:
        self._bodies = {name.upper(): body for name, body in bodies.items()}
        self._contents = contents
        self._starts = np.cumsum([0, *(len(block.cells) for block in contents.blocks)])
        self._members: dict[Key, list[Integers]] = defaultdict(list)
        self._spelling: dict[Key, tuple[str, str]] = {}
        self._surfaces: list[tuple[Key, Card]] = []
        for name, body in bodies.items():
            for place, card in enumerate(body.cards):
                self._read(name, card, body.defined.get(place, _NONE))
        self._owners: dict[tuple[str, str], list[str]] = defaultdict(list)
        for kind, scope, name in self._spelling:
            self._owners[kind, name].append(scope)
        self._publish()
        self._publish_instances_and_materials(bodies)

    def _key(self, kind: str, scope: str, name: str) -> Key:
        key = kind, scope.upper(), name.upper()
        self._spelling.setdefault(key, (scope, name))
        return key

    def _read(self, scope: str, card: Card, defined: Integers) -> None:
        kind = {"NODE": "NSET", "ELEMENT": "ELSET"}.get(card.keyword, card.keyword)
        if kind == "SURFACE":
            self._surfaces.append((self._key(kind, scope, card.name("NAME")), card))
        elif kind == card.keyword and kind in ("NSET", "ELSET"):
            within = card.parameters.get("INSTANCE", scope).upper()
            rows = self._listed(card, within)
            self._members[self._key(kind, scope, card.name(kind))] += rows
        elif kind in ("NSET", "ELSET") and kind in card.parameters:
            self._members[self._key(kind, scope, card.name(kind))].append(defined)

    def _listed(self, card: Card, scope: str) -> list[Integers]:
        kind = card.keyword
        if scope not in self._bodies:
            raise damaged(f"*{kind} names the instance {scope}, which is not defined")
        if kind == "NSET" and "ELSET" in card.parameters:
            elements = self._named("ELSET", scope, card.name("ELSET"))
            return [block.cells[rows].ravel() for block, rows in self._by_block(elements)]
        if "GENERATE" in card.parameters:
            body, ranges = self._bodies[scope], card.reals(3).astype(np.int64).tolist()
            found = (body.labels[kind].in_range(a, b, step or 1) for a, b, step in ranges)
            return [body.first[kind] + rows for rows in found]
        if not re.search(r"[^\d,\s]", card.data):
            return [self._labelled(kind, scope, integers(card.data.replace(",", " ").encode()))]
        return [self._named(kind, scope, word) for row in card.rows() for word in row if word]

    def _labelled(self, kind: str, scope: str, labels: Integers) -> Integers:
        """With -1 for a label that the body lacks."""
        rows = self._bodies[scope].labels[kind].find(labels)
        return np.where(rows < 0, -1, self._bodies[scope].first[kind] + rows)

    def _named(self, kind: str, scope: str, word: str) -> Integers:
        """What a label or a set's name stands for, with or without an instance before it."""
        word = word.upper()
        if (key := (kind, scope, word)) in self._members:
            self._members[key] = [np.unique(np.concatenate([_NONE, *self._members[key]]))]
            return self._members[key][0]
        if word.isdigit():
            return self._labelled(kind, scope, np.array([int(word)], dtype=np.int64))
        instance, _, rest = word.partition(".")
        if rest and instance in self._bodies:
            return self._named(kind, instance, rest)
        if kind == "NSET":  # it shapes no cell, so it matters only if it is used as a side
            return np.array([-1])
        raise damaged(f"the element set {word[:40]} is used but not defined")

    def _by_block(self, elements: Integers) -> Iterator[tuple[Block, Integers]]:
        elements = elements[elements >= 0]
        owners = np.searchsorted(self._starts, elements, side="right") - 1
        for run in runs(owners):
            owner = owners[run.start]
            yield self._contents.blocks[owner], elements[run] - self._starts[owner]

    def _names(self, key: Key) -> list[str]:
        """An instance's set is `Instance.Set`, and plain `Set` where that can mean nothing else."""
        (scope, name), owners = self._spelling[key], self._owners[key[0], key[2]]
        if not scope:
            return [name]
        if len(owners) > 1 and "" not in owners:
            reason = f"several instances have one, so name the instance, as in {scope}.{name}"
            self._contents.unusable.setdefault(name, reason)
        return [name, f"{scope}.{name}"] if len(owners) == 1 else [f"{scope}.{name}"]

    def _publish(self) -> None:
        for key in list(self._members):
            members = self._named(*key)
            for name in self._names(key):
                if key[0] == "NSET":
                    self._contents.node_sets[name] = members
                else:
                    self._group(name, members)
        for key, card in self._surfaces:
            for name in self._names(key):
                self._surface(name, key[1], card)

    def _group(self, name: str, elements: Integers) -> None:
        for block, rows in self._by_block(elements):
            block.groups[name] = rows

    def _publish_instances_and_materials(self, bodies: dict[str, Body]) -> None:
        groups: dict[str, list[Integers]] = defaultdict(list)
        spelling: dict[str, str] = {}
        for scope, body in bodies.items():
            if scope:
                count = sum(len(block.cells) for block in body.blocks)
                spelling[scope.upper()] = scope
                groups[scope].append(body.first["ELSET"] + np.arange(count))
        for scope, body in self._bodies.items():
            for card in body.cards:
                key = "ELSET", scope, card.parameters.get("ELSET", "").upper()
                material = card.parameters.get("MATERIAL", "")
                if material and key in self._members and material.upper() not in self._bodies:
                    name = spelling.setdefault(material.upper(), material)
                    groups[name].append(self._named(*key))
        for name, parts in groups.items():
            if ("ELSET", name.upper()) not in self._owners:
                self._group(name, np.unique(np.concatenate(parts)))

    def _surface(self, name: str, scope: str, card: Card) -> None:
        contents, kind = self._contents, card.parameters.get("TYPE", "ELEMENT").upper()
        rare = [key for key in ("COMBINE", "CROP") if key in card.parameters]
        if rare or kind not in ("ELEMENT", "NODE"):
            contents.unusable[name] = f"*SURFACE with {(*rare, f'TYPE={kind}')[0]} is not read"
            contents.node_sets.pop(name, None)
            return
        by_face = defaultdict(list)
        for word, face, *_ in ([*row, ""] for row in card.rows()):
            if word or kind == "NODE":
                members = self._named("NSET" if kind == "NODE" else "ELSET", scope, word)
            else:  # the whole model
                members = np.arange(self._starts[-1])
            by_face[face.upper() if kind == "ELEMENT" else ""].append(members)
        if kind == "NODE":
            contents.node_sets[name] = np.concatenate([_NONE, *by_face[""]])
            return
        contents.unusable[name] = "the file holds no facets of it"  # unless some are found
        for face, parts in by_face.items():
            elements = np.unique(np.concatenate(parts))
            if (elements < 0).any():
                raise damaged(f"the surface {name} names an element that is not defined")
            for block, rows in self._by_block(elements):
                for facets in _facets(block, rows, face, name):
                    part = Block(
                        _FACET_KINDS[facets.shape[1]], facets, {name: np.arange(len(rows))}
                    )
                    (contents.surfaces if face else contents.exteriors).append(part)


def _facets(block: Block, rows: Integers, face: str, surface: str) -> list[Integers]:
    """A face of each of these elements; with none named, all."""
    if block.shape is None:
        return []
    if face in ("SPOS", "SNEG") or block.shape not in _FACES:  # the shell or the line itself
        return [block.cells[rows, : block.shape[1]]]
    faces = _FACES[block.shape]
    if face not in ("", "EDGE"):
        if not re.fullmatch(rf"[SE][1-{len(faces)}]", face):
            raise damaged(f"the surface {surface} names the face {face[:20]} of a {block.kind}")
        faces = (faces[int(face[1]) - 1],)
    return [block.cells[rows][:, corners] for corners in faces]
