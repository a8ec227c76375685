"""The second process, where it cannot start or has died."""

import errno
import sys
from unittest import mock

import psutil
import pytest

from fddlm.base import worker
from fddlm.base.worker import Worker, WorkerLost


@pytest.fixture
def host(tmp_path, monkeypatch):
    """Make sys.executable a program that is not Python. It leaves its process id in a file."""

    def make(commands):
        path = tmp_path / "host"
        path.write_text(f"#!/bin/sh\necho $$ > '{tmp_path}/pid'\n{commands}\n")
        path.chmod(0o755)
        monkeypatch.setattr(sys, "executable", str(path))
        return tmp_path / "pid"

    return make


@pytest.mark.parametrize("commands", ["exec sleep 1000", "while echo busy; do sleep 0.1; done"])
def test_a_program_that_never_becomes_ready_is_stopped(host, monkeypatch, commands):
    pid = host(commands)
    monkeypatch.setattr(worker, "_START_SECONDS", 1.0)
    with pytest.raises(OSError, match="set sys.executable to a Python interpreter"):
        Worker().call(10, abs, -1)
    assert not psutil.pid_exists(int(pid.read_text()))


def test_a_frozen_program_is_not_run_again_but_may_name_an_interpreter(host, monkeypatch):
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    assert Worker().call(10, abs, -1) == 1
    pid = host("")
    with pytest.raises(OSError, match="set sys.executable"):
        Worker().call(10, abs, -1)
    assert not pid.exists()


def test_an_embedded_python_without_an_executable(monkeypatch):
    monkeypatch.setattr(sys, "executable", None)
    with pytest.raises(OSError, match="set sys.executable"):
        Worker().call(10, abs, -1)


def test_a_dead_pipe_as_windows_reports_it():
    second = Worker()
    dead = OSError(errno.EINVAL, "Invalid argument")
    second.call(10, abs, -1)
    with second._process.stdin:
        second._process.stdin = mock.Mock(**{"flush.side_effect": dead, "close.side_effect": dead})
        with pytest.raises(WorkerLost, match="crashed"):
            second.call(10, abs, -2)
    assert second.call(10, abs, -3) == 3
