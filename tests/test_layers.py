import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import fddlm

PACKAGE = Path(fddlm.__file__).parent
# What each layer may import, besides all that those may.
BELOW = {
    "base": [],
    "mesh": ["base"],
    "fem": ["mesh"],
    "overlap": ["fem"],
    "solvers": ["base"],
    "problem": ["overlap"],
    "results": ["problem"],
    "methods": ["results", "solvers"],
    "analysis": ["methods"],
    "problem_file": ["problem"],
    "cli": ["analysis", "problem_file"],
    "study": ["analysis", "problem_file"],
}


def permitted(layer):
    return {layer}.union(*map(permitted, BELOW[layer]))


def imports():
    """By module, the modules of the package that it imports, within functions too."""
    paths = {
        ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): path
        for path in PACKAGE.glob("*/**/*.py")
    }
    graph = {module: set() for module in paths}
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                assert not any(alias.name.startswith("fddlm") for alias in node.names), module
            if isinstance(node, ast.ImportFrom) and node.module.startswith("fddlm"):
                source = node.module.removeprefix("fddlm.")
                names = (f"{source}.{alias.name}" for alias in node.names)
                graph[module] |= {name if name in paths else source for name in names}
    return graph


def test_imports_run_one_way():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(BELOW)
    for module, sources in imports().items():
        layers = {source.split(".")[0] for source in sources}
        assert layers <= permitted(module.split(".")[0]), module


def test_no_circle_of_imports():
    graph = imports()
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(graph)


def test_import_is_light_and_the_surface_small():
    code = "import fddlm, sys; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"gmsh", "matplotlib", "pandas", "snakemake", "meshio"} & set(loaded.stdout.split())
    assert len(fddlm.__all__) <= 25
