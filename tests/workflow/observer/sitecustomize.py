"""With this folder on PYTHONPATH, each Snakemake job records the imports that it executes.

The record is a file of JSON lines in `imports/`. A line names the importing file of the package
and the imported one; the importer is null for any code outside the package. The job's worker
processes add theirs. The last line has the job's rule, its hash and all files that it loaded.
"""

import atexit
import builtins
import json
import os
import sys

_import = builtins.__import__
_recorded = set()


def _in_package(path):
    """Return a file's path within the package, or None if it lies outside."""
    _, separator, rest = (path or "").rpartition("/src/fddlm/")
    return rest if separator else None


def _write(entry):
    with open(os.environ["IMPORT_RECORD"], "a") as file:
        file.write(json.dumps(entry) + "\n")


def _note(importer, path):
    imported = _in_package(path)
    if imported and (importer, imported) not in _recorded:
        _recorded.add((importer, imported))
        _write((importer, imported))


def _observed_import(name, globals=None, locals=None, fromlist=(), level=0):
    module = _import(name, globals, locals, fromlist, level)
    if name.startswith("fddlm"):
        importer = _in_package((globals or {}).get("__file__"))
        members = [f"{name}.{member}" for member in fromlist or ()]  # which may be modules
        for candidate in (name, *members):
            _note(importer, getattr(sys.modules.get(candidate), "__file__", None))
    return module


def _finish(script):
    job = script["snakemake"]
    modules = [module for name, module in sys.modules.items() if name.startswith("fddlm")]
    files = (_in_package(module.__file__) for module in modules)
    _write({"rule": job.rule, "code": job.params.get("code"), "loaded": list(filter(None, files))})


if any(".snakemake/scripts" in argument for argument in sys.orig_argv):
    os.makedirs("imports", exist_ok=True)
    os.environ["IMPORT_RECORD"] = os.path.abspath(f"imports/{os.urandom(8).hex()}")
    atexit.register(_finish, vars(sys.modules["__main__"]))
if "IMPORT_RECORD" in os.environ:
    builtins.__import__ = _observed_import
    _note(None, sys.orig_argv[-1])  # a worker's program
