"""NGSolve's values for the random problems, each computed once and kept on disk.

A file of the cache is named by the seed and by a hash of the problem's content. So a change to the
generator that alters a problem makes its values be computed again.
"""

import hashlib
import json
import multiprocessing
import os
from multiprocessing.connection import Connection
from pathlib import Path

from verification.problems import RandomProblem

Values = dict[str, tuple[float, float]]  # by the name of a quantity: its value, and its error

_TIMEOUT = 40  # seconds; a usual problem takes two


def reference_values(problem: RandomProblem, folder: Path) -> Values | None:
    """Return the values, or None if the problem cannot be meshed in time."""
    key = hashlib.sha256(json.dumps(problem.content).encode()).hexdigest()[:16]
    path = folder / f"{problem.seed}-{key}.json"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(_solve_in_a_process(problem)))
    return json.loads(path.read_text())


def _solve_in_a_process(problem: RandomProblem) -> Values | None:
    """Solve in a child process, since the mesher may crash or hang."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["verification.fitted"])
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_send_values, args=(problem, sender))
    process.start()
    sender.close()
    try:
        return receiver.recv() if receiver.poll(_TIMEOUT) else None
    except EOFError:
        return None
    finally:
        process.kill()
        process.join()


def _send_values(problem: RandomProblem, sender: Connection) -> None:
    """Do the child's work. Only the child imports NGSolve, which the tests do not need."""
    from netgen.meshing import NgException

    from verification.fitted import fitted_values
    from verification.fitted_mesh import MeshingError

    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Netgen prints its failures
    try:
        sender.send(fitted_values(problem))
    except (MeshingError, NgException):
        sender.send(None)
