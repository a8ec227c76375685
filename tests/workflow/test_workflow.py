"""The smoke study, end to end in a copy of the checkout, and what edits make it rerun."""

import collections
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fddlm
from fddlm.study.jobs import source_hashes

SMOKE = ["--configfile", "config/smoke.yaml"]
# The first columns of each table, which are a stored format.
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
# For each claim of the smoke study: the verdict, the checks passed and the checks made.
VERDICTS = [
    ("partly", 2, 4),
    ("reproduced", 2, 2),
    ("reproduced", 8, 8),
    ("reproduced", 4, 4),
    ("partly", 3, 4),
    ("not reproduced", 8, 18),
    ("partly", 3, 6),
    ("reproduced", 2, 2),
    ("reproduced", 6, 6),
    ("not tested", 0, 0),
    ("reproduced", 4, 4),
    ("reproduced", 2, 2),
    ("partly", 7, 8),
    ("not reproduced", 3, 9),
    ("partly", 11, 18),
    ("not reproduced", 0, 2),
    ("not reproduced", 0, 2),
]
OBSERVER = Path(__file__).with_name("observer")
BATCH = "results/solves/paper/circle-case2-ratio1"


def command(*arguments):
    cores = [] if "-j" in arguments else ["--cores", "2"]
    return [sys.executable, "-m", "snakemake", *cores, *arguments]


def snakemake(folder, *arguments, succeeds=True):
    """Run Snakemake and return its output. Each job leaves a record of its imports in `imports`."""
    path = os.pathsep.join(filter(None, [str(OBSERVER), os.getenv("PYTHONPATH")]))
    run = subprocess.run(
        command(*arguments),
        cwd=folder,
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONPATH": path},
    )
    assert (run.returncode == 0) == succeeds, run.stdout + run.stderr
    return run.stdout + run.stderr


def planned(folder, *arguments):
    """Count the jobs that a run would start, by rule."""
    output = snakemake(folder, "--dry-run", *arguments, *SMOKE)
    return collections.Counter(re.findall(r"(?m)^(?:local)?rule (\w+):", output))


@pytest.fixture(scope="module")
def done(root, tmp_path_factory):
    """Return a copy of the checkout in which the smoke study has run. Tests must not edit it."""
    folder = tmp_path_factory.mktemp("study")
    for name in ("workflow", "config", "envs", "profiles", "src", "examples"):
        shutil.copytree(root / name, folder / name)
    shutil.copy(root / "Snakefile", folder)
    snakemake(folder, *SMOKE)
    return folder


@pytest.fixture
def study(done, tmp_path):
    """Return a copy of the finished study that a test may edit."""
    return shutil.copytree(done, tmp_path / "study")


def test_tables_figures_and_report(done):
    tables = {name: pd.read_csv(done / f"results/tables/{name}.csv") for name in COLUMNS}
    for name, columns in COLUMNS.items():
        assert list(tables[name])[: len(columns.split())] == columns.split()
        assert (done / f"results/tables/{name}.tex").exists()
    assert len(tables["errors"]) == 2 * 3 * 3 * 3
    claims = tables["claims"]
    assert list(zip(claims["verdict"], claims["passed"], claims["total"], strict=True)) == VERDICTS
    nitsche = pd.read_csv(done / "results/tables/nitsche_errors.csv")
    pairs = nitsche.merge(tables["errors"], on=["example", "case", "ratio", "grid"])
    second = pairs[pairs["element_x"] == "Q2-Q2-Nitsche"]
    assert len(second) == 2 * 3 * 2 * 3
    assert (second["u_h1_x"] < second["u_h1_y"]).all()
    assert set(tables["beyond_errors"]["example"]) == {"ball", "triangles"}
    assert tables["adaptive_steps"]["effectivity"].between(0.5, 2).all()
    assert tables["references"]["adequate"].all()
    assert tables["references"]["integral"][0] == pytest.approx(45.039903, rel=1e-5)
    pictures = list((done / "results/figures").glob("*.png"))
    assert all(picture.with_suffix(".pdf").exists() for picture in pictures)
    page = (done / "results/report/index.html").read_text()
    assert page.count('src="data:image/png') == page.count("src=") == len(pictures) >= 38
    assert page.index("main results hold") < page.index("we disagree") < page.index("<img")
    assert "<q>" not in page
    with_rules = pd.read_csv(done / "results/tables/gauss_rates.csv")
    assert set(with_rules["element"]) == {"Q1-Q1B-P0", "Q1-Q1-Q1", "Q1-Q1-Q1-H1"}
    assert f"numpy {np.__version__}," in page
    assert all(log.stat().st_size for log in (done / "results/logs").rglob("*.log"))
    assert "on 1 thread(s)" in (done / "results/logs/tables.log").read_text()


def test_the_first_job_runs_alone_and_compiles_for_all(done):
    log = min((done / ".snakemake/log").iterdir()).read_text()
    events = re.findall(r"(?m)^(?:localrule |Finished jobid: \d+ \(Rule: )(\w+)", log)
    assert events[:2] == ["compile_kernels"] * 2
    filled = (done / "results/compiled.json").stat().st_mtime
    assert [path for path in (done / "src").rglob("*.nbc") if path.stat().st_mtime > filled] == []


def unhashed_imports(folder, root):
    """Return, by rule, the files that its jobs imported and that their hash leaves out."""
    package = Path(fddlm.__file__).parent
    pins = root / "envs/requirements.txt"
    files_by_hash = {}
    for path in (package / "study").rglob("*.py"):
        module = ".".join(path.relative_to(package.parent).with_suffix("").parts)
        hashed = source_hashes.source_files(module)
        names = {file.relative_to(package).as_posix() for file in hashed}
        files_by_hash[source_hashes.software_hash(module, pins)] = names
    unhashed = collections.defaultdict(set)
    for record in (folder / "imports").iterdir():
        *imports, job = map(json.loads, record.read_text().splitlines())
        if job["rule"] != "compile_kernels":  # which computes nothing that is kept
            imported = imported_by(imports, job["loaded"])
            unhashed[job["rule"]] |= imported - files_by_hash[job["code"]]
    return unhashed


def imported_by(imports, loaded):
    """Return the files that a job loaded, but for those that only `fddlm/__init__.py` asked for.

    `imports` has the pairs (importing file, imported file), with None for the job's script.
    """

    def imports_of(importers):
        return {imported for importer, imported in imports if importer in importers}

    def reached(start):
        files = set()
        new = start
        while new:
            files |= new
            new = imports_of(new - {"__init__.py"}) - files
        folders = {folder for file in files for folder in Path(file).parents}
        return files | {(folder / "__init__.py").as_posix() for folder in folders}

    for_public_names = reached(imports_of({"__init__.py"}))
    for_the_script = reached(imports_of({None}))
    assert "study/jobs/start.py" in for_the_script
    return for_the_script | (set(loaded) - for_public_names)


def test_every_module_that_a_job_imports_is_in_its_hash(done, root):
    unhashed = unhashed_imports(done, root)
    rules = "".join(path.read_text() for path in (root / "workflow/rules").iterdir())
    unobserved = set(re.findall(r"rule (\w+):", rules)) - set(unhashed)
    assert unobserved == {"compile_kernels", "plot_problem"}  # the last needs a user's problem
    assert {rule: files for rule, files in unhashed.items() if files} == {}


def test_a_second_run_does_nothing(done):
    assert "Nothing to be done" in snakemake(done, *SMOKE)


def test_every_file_is_a_declared_output(study):
    snakemake(study, "--delete-all-output", *SMOKE)
    left = {path.parts[len(study.parts) + 1] for path in study.glob("results/**/*.*")}
    assert left <= {"logs", "benchmarks"}


def test_snakemakes_own_report(done):
    snakemake(done, "--report", "report.html", *SMOKE)
    assert "convergence-circle-case1-Q2-Q2-P0" in (done / "report.html").read_text()


@pytest.mark.parametrize(
    ("edited", "rerun", "untouched"),
    [
        ("src/fddlm/study/figures/style.py", {"plot_example": 2}, {"solve", "errors", "tables"}),
        ("src/fddlm/study/claims/criteria.py", {"claims": 1}, {"solve", "errors", "tables"}),
        ("src/fddlm/analysis/marking.py", {"adaptive": 2}, {"solve", "errors"}),
        (
            "src/fddlm/solvers/saddle_point/condensation.py",
            {"solve": 6, "solve_ball": 1},
            {"reference"},
        ),
        ("src/fddlm/solvers/direct/fronts.py", {"solve": 6, "reference": 6, "infsup": 4}, set()),
        ("src/fddlm/results/picture.py", {}, {"solve", "errors"}),
        ("src/fddlm/study/report/page.html", {"report_page": 1}, {"solve", "plot_example"}),
        ("envs/requirements.txt", {"solve": 6, "reference": 6, "infsup": 4, "adaptive": 2}, set()),
    ],
)
def test_an_edit_reruns_what_depends_on_it(study, edited, rerun, untouched):
    path = study / edited
    path.write_text(path.read_text().replace("\nnumpy==", "\nnumpy==1") + "\n# edited\n")
    jobs = planned(study)
    assert {name: jobs[name] for name in rerun} == rerun
    assert not untouched & set(jobs)


def test_a_new_ratio_or_case_plans_only_its_own_work(study):
    assert planned(study, "--config", "ratios=[1,2]")["solve"] == 6
    jobs = planned(study, "--config", "cases=[1,2,3,4]", "coefficients={4: {beta: 1, beta2: 1e2}}")
    assert (jobs["solve"], jobs["reference"], jobs["solve_ball"], jobs["infsup"]) == (2, 2, 0, 0)


def test_a_deleted_solution_is_planned_and_a_forced_one_recomputed(study):
    path = study / BATCH / "Q2-Q2-P0-grid16.npz"
    energy = fddlm.load(path).energy
    path.write_text("spoilt")
    snakemake(study, f"{BATCH}/outcomes.json", "--forcerun", "solve", *SMOKE)
    assert fddlm.load(path).energy == pytest.approx(energy, rel=1e-12)
    (study / "results/solves/ball/ball-Q1-Q1B-P0/case1-grid4.npz").unlink()
    jobs = planned(study)
    assert (jobs["solve_ball"], jobs["solve"]) == (1, 0)


def test_a_small_machine_runs_one_job_at_a_time_and_names_what_cannot_fit(study):
    with (study / "workflow/rules/resources.smk").open("a") as file:
        file.write("\n\ndef available_bytes():\n    return 1e9\n")
    targets = [f"results/infsup/{name}.json" for name in ("square", "circle")]
    log = snakemake(study, *targets, "-j", "2", "--forcerun", "infsup", *SMOKE)
    assert re.findall(r"(?m)^(localrule|Finished)", log) == ["localrule", "Finished"] * 2
    log = snakemake(study, "-j", "2", "--config", "grids=[8,16,256]", *SMOKE, succeeds=False)
    assert "solve batch=circle-case2-ratio1: 2.5 GB" in log
    assert "localrule" not in log


def test_a_snakemake_with_other_internals_runs_without_the_memory_limit(study):
    path = study / "workflow/rules/resources.smk"
    path.write_text(path.read_text().replace("global_resources", "renamed_resources"))
    log = snakemake(study, "results/infsup/square.json", "--forcerun", "infsup", *SMOKE)
    assert "give the limit with --resources" in log


@pytest.mark.parametrize(("encoding", "cause"), [("utf-16", "UTF-16"), ("cp1252", "line 2 is not")])
def test_a_config_in_another_encoding_is_refused_by_name(done, tmp_path, encoding, cause):
    (tmp_path / "own.yaml").write_text("cases: [1]\n# größer\n", encoding)
    log = snakemake(done, *SMOKE, str(tmp_path / "own.yaml"), succeeds=False)
    assert cause in log
    assert "Traceback" not in log


def test_a_typo_is_refused_by_name(done):
    assert "did you mean 'ratios'" in snakemake(done, "--config", "ratois=[1]", succeeds=False)


def test_a_killed_run_is_finished_by_the_next(study):
    target = f"{BATCH}/outcomes.json"
    arguments = [target, f"{BATCH}/Q1-Q1-P0-grid64.npz", "--config", "grids=[8,12,64]", *SMOKE]
    run = subprocess.Popen(
        command(*arguments), cwd=study, start_new_session=True, stderr=subprocess.DEVNULL
    )
    while not (study / BATCH / "Q1-Q1B-P0-grid12.npz").exists():
        assert run.poll() is None
        time.sleep(0.01)
    os.killpg(run.pid, signal.SIGKILL)
    run.wait()
    assert not (study / target).exists()
    snakemake(study, "--unlock")
    snakemake(study, *arguments)
    assert (study / target).read_text().count('"ok"') == 9


def test_user_problems_reach_the_report_with_their_names_as_text(study, root):
    name = r"=1+1 β₂ ../../<script>a</script> $\input{x}$ 5%"
    (study / "own one.yaml").write_text(
        f"name: '{name}'\nbox: {{lower: [0, 0], upper: [2, 1], cells: [20, 10]}}\nbeta: 1\nf: 1\n"
        "inclusions: [{shape: rectangle, lower: [0.3, 0.3], upper: [0.9, 0.7], beta2: 1e2}]\n"
    )
    (study / "own.yaml").write_text(
        "\ufeffexamples: [circle]\r\ncases: [1]\r\nproblems: [own one.yaml, examples/ball.yaml]\r\n"
        "elements: [Q1-Q1B-P0]\r\nnitsche: {elements: []}\r\n"
    )
    snakemake(study, *SMOKE, "own.yaml")
    page = (study / "results/report/index.html").read_text()
    unhashed = unhashed_imports(study, root)
    assert "plot_problem" in unhashed
    assert not any(unhashed.values())
    assert "<script" not in page
    assert "&lt;script&gt;a" in page
    (finer,) = study.glob("results/solves/own_one_*_reference/*/*.npz")
    assert fddlm.load(finer).element == "Q2-Q2-Nitsche"
    assert "distances from a finer solve" in page
    assert r"\input" not in (study / "results/tables/errors.tex").read_text()
    errors = pd.read_csv(study / "results/tables/errors.csv")
    user_solves = errors[errors["case"] == 0]
    counts = user_solves.groupby("reference")["u_h1"].count().to_dict()
    assert counts == {"exact": 2, "finer solve": 3}
    assert f"'{name}" in set(user_solves["example"])
