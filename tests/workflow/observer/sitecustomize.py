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

_import, _seen = builtins.__import__, set()


def _in_package(path):
    _, found, rest = (path or "").rpartition("/src/fddlm/")
    return rest if found else None


def _write(entry):
    with open(os.environ["IMPORT_RECORD"], "a") as file:
        file.write(json.dumps(entry) + "\n")


def _note(importer, path):
    if (edge := (importer, _in_package(path))) not in _seen and edge[1]:
        _seen.add(edge)
        _write(edge)


def _observed_import(name, globals=None, locals=None, fromlist=(), level=0):
    module = _import(name, globals, locals, fromlist, level)
    if name.startswith("fddlm"):
        importer = _in_package((globals or {}).get("__file__"))
        for own in (name, *(f"{name}.{member}" for member in fromlist or ())):
            _note(importer, getattr(sys.modules.get(own), "__file__", None))
    return module


def _finish(script):
    job = script["snakemake"]
    modules = [own for name, own in sys.modules.items() if name.startswith("fddlm")]
    files = (_in_package(own.__file__) for own in modules)
    _write({"rule": job.rule, "code": job.params.get("code"), "loaded": list(filter(None, files))})


if any(".snakemake/scripts" in argument for argument in sys.orig_argv):
    os.makedirs("imports", exist_ok=True)
    os.environ["IMPORT_RECORD"] = os.path.abspath(f"imports/{os.urandom(8).hex()}")
    atexit.register(_finish, vars(sys.modules["__main__"]))
if "IMPORT_RECORD" in os.environ:
    builtins.__import__ = _observed_import
    _note(None, sys.orig_argv[-1])  # a worker's program
