"""The library within another program, whose gmsh, streams, threads and signals it must respect."""

import gc
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import meshio
import numpy as np
import psutil
import pytest

from fddlm import read_mesh, shapes
from fddlm.base.worker import Worker
from fddlm.mesh.gmsh_interface.coarse_cells import coarse_cells
from fddlm.mesh.gmsh_interface.gmsh_model import gmsh_model
from fddlm.problem_file.formulas.formula import Formula


def gmsh_points():
    return shapes.polygon([(0, 0), (2, 0.2), (0.6, 1.8)], 0.2).points


def test_the_callers_gmsh_and_ours_do_not_meet():
    alone, counts = gmsh_points(), []
    for interrupted in (False, True):
        with gmsh_model({"Mesh.MeshSizeFromPoints": 0, "Mesh.Smoothing": 0}) as gmsh:
            gmsh.model.occ.addRectangle(0, 0, 0, 100, 100)
            gmsh.model.occ.synchronize()
            if interrupted:
                np.testing.assert_array_equal(gmsh_points(), alone)
            gmsh.model.mesh.generate(2)
            counts.append(len(gmsh.model.mesh.getNodes()[0]))
    assert counts[0] == counts[1]


def test_streams_and_warning_filters_are_untouched_from_any_thread(data, tmp_path, capfd):
    clean = read_mesh(data / "meshes/clean.msh")
    points = np.pad(clean.points, ((0, 0), (0, 1)))
    paths = [tmp_path / f"a.{suffix}" for suffix in ("vtu", "vtk", "obj", "inp")]
    for path in paths:
        meshio.write_points_cells(path, points, [("quad", clean.cells)])
    capfd.readouterr()

    def state():
        return sys.stdout, sys.stderr, id(warnings.filters), list(warnings.filters)

    def work(path):
        Formula("1if x > 0 else 2", "xy", {})
        return read_mesh(path).cell_count, len(gmsh_points())

    before = state()
    with ThreadPoolExecutor(4) as pool:
        results = [pool.submit(work, path) for path in 3 * paths]
        while not all(result.done() for result in results):
            assert state() == before
            time.sleep(1e-4)
    assert {result.result() for result in results} == {(clean.cell_count, len(gmsh_points()))}
    assert (state(), capfd.readouterr()) == (before, ("", ""))


def test_ctrl_c_stops_gmsh():
    expected = gmsh_points()
    children = len(psutil.Process().children())
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    turns = np.arange(3000) * 2 * np.pi / 3000
    gc.collect()  # a finalizer of earlier tests' garbage could swallow the interrupt
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):  # minutes of work otherwise
        coarse_cells([np.column_stack([np.cos(turns), np.sin(turns)])], 2e-3, 6, False, True)
    signal.signal(signal.SIGINT, handler)
    assert len(psutil.Process().children()) == children - 1
    np.testing.assert_array_equal(gmsh_points(), expected)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_forked_children_mesh_on_their_own():
    expected = len(gmsh_points())
    with multiprocessing.get_context("fork").Pool(2) as pool:
        points = pool.starmap(gmsh_points, 4 * [()])
    assert set(map(len, points)) == {expected} == {len(gmsh_points())}


def test_a_worker_that_cannot_start_says_so(monkeypatch):
    monkeypatch.setattr(sys, "executable", shutil.which("false"))
    with pytest.raises(OSError, match="did not start a second Python process"):
        Worker().call(10, abs, -1)


def test_work_in_a_thread_that_outlives_the_main_one():
    code = """
import threading, fddlm
from fddlm.base import threads
threads.thread_count = lambda: 2
def late():
    threading.main_thread().join()
    mesh = fddlm.shapes.flower((0, 0), 1, 0.2)
    print(threads.in_chunks(lambda a, b: a, 4, 1), round(mesh.measure))
threading.Thread(target=late).start()
"""
    run = subprocess.run(
        [sys.executable, "-W", "error", "-c", code], capture_output=True, text=True
    )
    assert (run.stdout, run.stderr) == ("[0, 1, 2, 3] 3\n", "")
