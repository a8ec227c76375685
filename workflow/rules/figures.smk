FURTHER = ("continuous", "gauss", "gauss_continuous", "shifts", "stability", "nitsche", "contrast")
DRAWN_EXPERIMENTS = ["summary", "infsup"] + [name for name in FURTHER if name in EXPERIMENTS]


rule plot_example:
    """The true solution in the first case, and the convergence of each element in each case."""
    input:
        errors=[f"results/errors/{PAPER}/{{example}}.json"],
        reference=expand(rules.reference.output.fields, case=STUDY["cases"][0], allow_missing=True),
    output:
        reported("solution-{example}", "Solutions", example="{example}"),
        [
            file
            for case in STUDY["cases"]
            for element in STUDY["elements"]
            for file in reported(
                f"convergence-{{example}}-case{case}-{element}",
                "Convergence",
                example="{example}",
                case=str(case),
                element=element,
            )
        ],
    log:
        "results/logs/figures/{example}.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(drawing_example),
        runtime=minutes(drawing_example),
    params:
        case=case_data(STUDY, STUDY["cases"][0]),
        code=code("figures.example"),
    script:
        "../scripts/plot_example.py"


rule plot_experiments:
    """The report's first figure, the inf-sup test, and one for each further experiment."""
    input:
        TABLE_FILES,
    output:
        all_reported(DRAWN_EXPERIMENTS, "Experiments"),
    log:
        "results/logs/figures/experiments.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(little),
        runtime=minutes(little),
    params:
        names=DRAWN_EXPERIMENTS,
        code=code("figures.experiments"),
    script:
        "../scripts/plot_experiments.py"


rule plot_meshes:
    """The two meshes overlaid, and their intersection close up."""
    input:
        COMPILED,
    output:
        overlay=reported("meshes", "Meshes"),
        intersection=reported("intersection", "Meshes"),
    log:
        "results/logs/figures/meshes.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(little),
        runtime=minutes(little),
    params:
        examples=STUDY["examples"],
        code=code("figures.geometry"),
    script:
        "../scripts/plot_meshes.py"


rule plot_beyond:
    """Convergence and inf-sup beyond the paper, and the cut-away of the ball."""
    input:
        errors="results/tables/beyond_errors.csv",
        infsup="results/tables/beyond_infsup.csv",
    output:
        all_reported(
            [f"beyond-{name}-case{case}" for name in BEYOND for case in STUDY[name]["cases"]],
            "Beyond the paper",
        ),
        all_reported(["beyond-infsup", "beyond-cutaway"], "Beyond the paper"),
    log:
        "results/logs/figures/beyond.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(little),
        runtime=minutes(little),
    params:
        case=case_data(STUDY, STUDY["ball"]["cases"][0]),
        code=code("figures.beyond"),
    script:
        "../scripts/plot_beyond.py"


rule plot_adaptive:
    """Adaptive against uniform, the effectivity, and the refined meshes."""
    input:
        steps="results/tables/adaptive_steps.csv",
        contrasts="results/tables/adaptive_contrasts.csv",
        shown=adaptive_runs(rules.adaptive.output.shown, STUDY["adaptive"]["cases"][:1]),
    output:
        all_reported(
            [f"adaptive-{name}" for name in ("errors", "effectivity", "contrast", "meshes")],
            "Beyond the paper",
        ),
    log:
        "results/logs/figures/adaptive.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(little),
        runtime=minutes(little),
    params:
        examples=STUDY["examples"],
        code=code("figures.adaptive"),
    script:
        "../scripts/plot_adaptive.py"


rule plot_problem:
    """A user's problem: its solution, and a convergence panel for each element."""
    input:
        errors=lambda wildcards: measured(wildcards.problem),
        solution=lambda wildcards: all_solutions(f"{wildcards.problem}_reference"),
    output:
        errors=reported("problem-{problem}", "Own problems"),
        solution=reported("problem-{problem}-u", "Own problems"),
    log:
        "results/logs/figures/problem-{problem}.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(drawing_problem),
        runtime=minutes(drawing_problem),
    params:
        code=code("figures.problems"),
    script:
        "../scripts/plot_problem.py"
