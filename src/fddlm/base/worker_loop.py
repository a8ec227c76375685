"""The program that a `Worker` runs: pickled calls come in, and pickled results go out."""

import faulthandler
import os
import pickle
import sys
import threading
import time
import types


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def _serve() -> None:
    requests, replies = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints is discarded
    threading.Thread(target=_end_with, args=(os.getppid(),), daemon=True).start()
    replies.write(b"ready\n")
    replies.flush()
    sys.path[:], blocked = pickle.load(requests)
    sys.modules.update(dict.fromkeys(blocked))
    # The package without its __init__, which would import every layer.
    package = sys.modules["fddlm"] = types.ModuleType("fddlm")
    package.__path__ = [os.path.dirname(os.path.dirname(os.path.abspath(__file__)))]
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
        del reply


if __name__ == "__main__":
    _serve()
