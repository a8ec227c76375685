"""The smoke study, end to end in a copy of the checkout, and what edits make it rerun."""

import collections
import os
import re
import shutil
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

SMOKE = ["--configfile", "config/smoke.yaml"]
COLUMNS = {
    "errors": "example element case ratio level h h2 unknowns u_l2 u_h1 u2_l2 u2_h1 status",
    "rates": "example element case ratio u_l2 u_h1 u2_l2 u2_h1",
    "infsup": "example element level h2 infsup",
    "references": "example case unknowns integral error_bound",
    "claims": "claim criterion measured verdict",
    "beyond_errors": "example element case ratio level h h2 unknowns u_l2 u_h1 u2_l2 u2_h1 status",
    "beyond_rates": "example element case ratio u_l2 u_h1 u2_l2 u2_h1",
    "beyond_infsup": "example element level h2 infsup",
    "adaptive_steps": "example element case refinement step unknowns u_h1 estimate effectivity",
    "adaptive_rates": "example element case refinement steps unknowns u_h1 rate",
    "adaptive_contrasts": "element contrast steps unknowns u_h1 rate least_effectivity",
}


def command(*arguments):
    return [sys.executable, "-m", "snakemake", "--cores", "2", *arguments]


def snakemake(folder, *arguments, succeeds=True):
    run = subprocess.run(command(*arguments), cwd=folder, capture_output=True, text=True)
    assert (run.returncode == 0) == succeeds, run.stdout + run.stderr
    return run.stdout + run.stderr


def planned(folder, *arguments):
    output = snakemake(folder, "--dry-run", *arguments, *SMOKE)
    return collections.Counter(re.findall(r"(?m)^(?:local)?rule (\w+):", output))


@pytest.fixture(scope="module")
def done(root, tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for name in ("workflow", "config", "envs", "profiles", "src", "examples"):
        shutil.copytree(root / name, folder / name)
    shutil.copy(root / "Snakefile", folder)
    snakemake(folder, *SMOKE)
    return folder


@pytest.fixture
def study(done, tmp_path):
    return shutil.copytree(done, tmp_path / "study")


def test_tables_figures_and_report(done):
    tables = {name: pd.read_csv(done / f"results/tables/{name}.csv") for name in COLUMNS}
    for name, columns in COLUMNS.items():
        assert list(tables[name])[: len(columns.split())] == columns.split()
        assert (done / f"results/tables/{name}.tex").exists()
    assert len(tables["errors"]) == 2 * 3 * 3 * 3
    assert set(tables["claims"]["verdict"]) <= {
        "reproduced",
        "partly",
        "not reproduced",
        "not tested",
    }
    assert set(tables["beyond_errors"]["example"]) == {"ball", "triangles"}
    assert tables["adaptive_steps"]["effectivity"].between(0.5, 2).all()
    assert tables["references"]["adequate"].all()
    assert tables["references"]["integral"][0] == pytest.approx(45.039903, rel=1e-5)
    pictures = list((done / "results/figures").glob("*.png"))
    assert all(picture.with_suffix(".pdf").exists() for picture in pictures)
    page = (done / "results/report/index.html").read_text()
    assert page.count('src="data:image/png') == page.count("src=") == len(pictures) >= 31
    assert all(log.stat().st_size for log in (done / "results/logs").rglob("*.log"))
    assert "on 1 thread(s)" in (done / "results/logs/tables.log").read_text()


def test_a_second_run_does_nothing(done):
    assert "Nothing to be done" in snakemake(done, *SMOKE)


def test_snakemakes_own_report(done):
    snakemake(done, "--report", "report.html", *SMOKE)
    assert "convergence-circle-case1-Q2-Q2-P0" in (done / "report.html").read_text()


@pytest.mark.parametrize(
    ("edited", "rerun", "untouched"),
    [
        ("study/figures/style.py", {"plot_convergence": 6}, {"solve", "errors", "mesh", "tables"}),
        ("results/picture.py", {}, {"solve", "errors"}),
        ("analysis/marking.py", {"adaptive": 2}, {"solve", "beyond_errors"}),
        ("solvers/condensation.py", {"solve": 18}, {"mesh", "reference"}),
        ("study/report/page.html", {"report_page": 1}, {"solve", "plot_convergence"}),
    ],
)
def test_an_edit_reruns_what_depends_on_it(study, edited, rerun, untouched):
    with (study / "src/fddlm" / edited).open("a") as file:
        file.write("\n# edited\n")
    jobs = planned(study)
    assert {name: jobs[name] for name in rerun} == rerun
    assert not untouched & set(jobs)


def test_a_new_ratio_or_case_plans_only_its_own_work(study):
    assert planned(study, "--config", "ratios=[1,2]")["solve"] == 18
    jobs = planned(study, "--config", "cases=[1,2,3,4]", "coefficients={4: {beta: 1, beta2: 1e2}}")
    assert (jobs["solve"], jobs["errors"], jobs["reference"], jobs["mesh"]) == (6, 2, 2, 0)


def test_a_new_level_solves_only_that_level(study):
    target = "results/errors/circle/case1-ratio1.json"
    snakemake(study, target, "--config", "grids=[8,16,24,32]", *SMOKE)
    log = (study / "results/logs/solves/circle-Q2-Q2-P0-case1-ratio1.log").read_text()
    assert re.findall(r"grid (\d+): kept", log) == ["8", "16", "32"]
    log = (study / "results/logs/errors/circle-case1-ratio1.log").read_text()
    assert re.findall(r"(\d) to measure", log) == ["0", "0", "3", "0"]


def test_a_local_run_has_a_memory_limit(study):
    arguments = ["results/meshes/square/5.vtu", *SMOKE]
    assert re.search(r"Provided resources: .*mem_mb=\D*\d+", snakemake(study, *arguments))


def test_a_typo_is_refused_by_name(done):
    assert "did you mean 'ratios'" in snakemake(done, "--config", "ratois=[1]", succeeds=False)


def test_a_killed_run_is_finished_by_the_next(study):
    target = "results/solves/circle/Q2-Q2-P0/case2-ratio1.json"
    arguments = [target, "--config", "grids=[8,12,96]", *SMOKE]
    run = subprocess.Popen(
        command(*arguments), cwd=study, start_new_session=True, stderr=subprocess.DEVNULL
    )
    while not (study / target.removesuffix(".json") / "grid12.json").exists():
        assert run.poll() is None
        time.sleep(0.01)
    os.killpg(run.pid, signal.SIGKILL)
    run.wait()
    assert not (study / target).exists()
    snakemake(study, "--unlock")
    snakemake(study, *arguments)
    assert (study / target).read_text().count('"ok"') == 3


def test_own_problems_reach_the_report_with_their_names_as_text(study):
    name = r"../../<script>a</script> $\input{x}$ 5%"
    (study / "own one.yaml").write_text(
        f"name: '{name}'\nbox: {{lower: [0, 0], upper: [2, 1], cells: [20, 10]}}\nbeta: 1\nf: 1\n"
        "inclusions: [{shape: rectangle, lower: [0.3, 0.3], upper: [0.9, 0.7], beta2: 1e2}]\n"
    )
    (study / "own.yaml").write_text(
        "\ufeffexamples: [circle]\r\ncases: [1]\r\nproblems: [own one.yaml, examples/ball.yaml]\r\n"
    )
    snakemake(study, *SMOKE, "own.yaml")
    page = (study / "results/report/index.html").read_text()
    assert "<script" not in page
    assert "&lt;script&gt;a" in page
    assert "distances from a finer solve" in page
    assert r"\input" not in (study / "results/tables/errors.tex").read_text()
    errors = pd.read_csv(study / "results/tables/errors.csv")
    own = errors[errors["case"] == 0]
    assert own.groupby("reference")["u_h1"].count().to_dict() == {"exact": 6, "finer solve": 9}
    assert name in set(own["example"])
