"""The program that a `Worker` runs: pickled calls come in, and pickled results go out.

`worker.py` describes the messages. This file is run as a script and imports only the standard
library, so that it starts quickly.
"""

import faulthandler
import os
import pickle
import sys
import threading
import time
import types


def _exit_with_parent(parent_id: int) -> None:
    """End this process once its parent has gone, even in the middle of a call."""
    while os.getppid() == parent_id:
        time.sleep(1)
    os._exit(1)


def _register_bare_package() -> None:
    """Make fddlm's modules importable without its `__init__`, which would import every layer."""
    package = types.ModuleType("fddlm")
    package.__path__ = [os.path.dirname(os.path.dirname(os.path.abspath(__file__)))]
    sys.modules["fddlm"] = package


def _serve() -> None:
    requests = sys.stdin.buffer
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints goes to stderr, which is discarded
    threading.Thread(target=_exit_with_parent, args=(os.getppid(),), daemon=True).start()
    replies.write(b"ready\n")
    replies.flush()

    search_path, blocked = pickle.load(requests)
    sys.path[:] = search_path
    sys.modules.update(dict.fromkeys(blocked))  # an entry of None makes an import fail
    _register_bare_package()

    while True:  # until the pipe closes, which raises EOFError
        seconds, function, arguments = pickle.load(requests)
        # This timer needs no interpreter lock, so it ends a loop in compiled code too.
        faulthandler.dump_traceback_later(seconds, exit=True)
        try:
            reply: tuple[object, object] = function(*arguments), None
        except Exception as error:
            reply = None, error
        faulthandler.cancel_dump_traceback_later()
        pickle.dump(reply, replies, protocol=5)
        replies.flush()
        del reply  # a large result is not held while waiting


if __name__ == "__main__":
    _serve()
