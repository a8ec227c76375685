"""One use of each dependency. `make lowest-test` runs this on the lowest versions allowed."""

import ast
import re
import sys
import tomllib

import meshio
import numpy as np
import pytest
import shapely

import fddlm
from fddlm.cli.main import main


def test_algebraic_multigrid_on_a_mesh_background():
    background = fddlm.shapes.rectangle((0, 0), (1, 1), 1 / 130)
    layer = fddlm.shapes.rectangle((0.2, 0), (0.6, 1), 1 / 130)
    problem = fddlm.Problem(1, 4, dirichlet=lambda x, y: y)  # along the layer, so u = y
    solution = fddlm.solve(problem, background, layer, "Q1-Q1B-P0", "iterative")
    assert solution.info.iterations > 0
    np.testing.assert_allclose(solution.u.values, background.points[:, 1], atol=1e-7)


def test_the_command_on_a_meshed_shape(tmp_path):
    (tmp_path / "p.yaml").write_text(
        "box: {lower: [-1, -1], upper: [1, 1], cells: 8}\nbeta: 1\ndirichlet: x\n"
        "inclusions: [{shape: disk, center: [0, 0], radius: 0.5, beta2: 1}]"
    )
    assert main(["solve", str(tmp_path / "p.yaml"), "-q"]) == 0
    written = meshio.read(tmp_path / "p-results/u.vtu")
    np.testing.assert_allclose(written.point_data["u"], written.points[:, 0], atol=1e-9)


def test_a_detailed_outline_with_a_pinch():
    disks = [shapely.Point(x, 0).buffer(1, quad_segs=20) for x in (-1, 1)]
    right = np.roll(shapely.get_coordinates(disks[1])[:-1], 40, axis=0)
    ring = np.concatenate([shapely.get_coordinates(disks[0])[:-1], right])
    assert fddlm.shapes.polygon(ring, 0.3).measure == pytest.approx(2 * disks[0].area)


def test_every_imported_package_is_declared(root):
    project = tomllib.loads((root / "pyproject.toml").read_text())["project"]

    def names(requirements):
        return {re.match(r"[\w-]+", line)[0].replace("pyyaml", "yaml") for line in requirements}

    library = names(project["dependencies"]) | {"fddlm", "mpl_toolkits"}
    study = library | names(project["optional-dependencies"]["pipeline"])
    for path in (root / "src").rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
        modules = [n.module for n in nodes if isinstance(n, ast.ImportFrom)]
        modules += [alias.name for n in nodes if isinstance(n, ast.Import) for alias in n.names]
        packages = {name.split(".")[0] for name in modules} - sys.stdlib_module_names
        assert packages <= (study if "study" in path.relative_to(root).parts else library), path
