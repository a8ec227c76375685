# The figures. Each is written as PDF and PNG.


# These experiments have a figure of their own name, unless the config leaves them out.
WITH_FIGURE = "continuous gauss gauss_continuous shifts stability nitsche contrast".split()
EXPERIMENT_FIGURES = ["summary", "infsup"] + [name for name in WITH_FIGURE if name in EXPERIMENTS]


rule plot_example:
    """Draw an example's true solution in the first case, and each element's convergence."""
    input:
        errors=[f"results/errors/{PAPER}/{{example}}.json"],
        reference=expand(rules.reference.output.fields, case=STUDY["cases"][0], allow_missing=True),
    output:
        figure_files("solution-{example}", "Solutions", example="{example}"),
        [
            file
            for case in STUDY["cases"]
            for element in STUDY["elements"]
            for file in figure_files(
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
        mem_mb=memory_for(plot_example_work),
        runtime=minutes_for(plot_example_work),
    params:
        case=case_data(STUDY, STUDY["cases"][0]),
        code=code_hash("fddlm.study.figures.example"),
    script:
        "../scripts/plot_example.py"


rule plot_experiments:
    """Draw the report's first figure, the inf-sup test, and each further experiment."""
    input:
        TABLE_FILES,
    output:
        all_figure_files(EXPERIMENT_FIGURES, "Experiments"),
    log:
        "results/logs/figures/experiments.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for(light_work),
        runtime=minutes_for(light_work),
    params:
        names=EXPERIMENT_FIGURES,
        code=code_hash("fddlm.study.figures.experiments"),
    script:
        "../scripts/plot_experiments.py"


rule plot_meshes:
    """Draw the two meshes overlaid, and their intersection close up."""
    input:
        COMPILED,
    output:
        overlay=figure_files("meshes", "Meshes"),
        intersection=figure_files("intersection", "Meshes"),
    log:
        "results/logs/figures/meshes.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for(light_work),
        runtime=minutes_for(light_work),
    params:
        examples=STUDY["examples"],
        code=code_hash("fddlm.study.figures.meshes"),
    script:
        "../scripts/plot_meshes.py"


rule plot_beyond:
    """Draw the convergence and the inf-sup test beyond the paper, and a cutaway of the ball."""
    input:
        errors="results/tables/beyond_errors.csv",
        infsup="results/tables/beyond_infsup.csv",
    output:
        all_figure_files(
            [f"beyond-{name}-case{case}" for name in BEYOND for case in STUDY[name]["cases"]],
            "Beyond the paper",
        ),
        all_figure_files(["beyond-infsup", "beyond-cutaway"], "Beyond the paper"),
    log:
        "results/logs/figures/beyond.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for(light_work),
        runtime=minutes_for(light_work),
    params:
        case=case_data(STUDY, STUDY["ball"]["cases"][0]),
        code=code_hash("fddlm.study.figures.beyond"),
    script:
        "../scripts/plot_beyond.py"


rule plot_adaptive:
    """Draw adaptive against uniform refinement, the effectivity, and the refined meshes."""
    input:
        steps="results/tables/adaptive_steps.csv",
        contrasts="results/tables/adaptive_contrasts.csv",
        solutions=adaptive_files(rules.adaptive.output.drawn, STUDY["adaptive"]["cases"][:1]),
    output:
        all_figure_files(
            [f"adaptive-{name}" for name in ("errors", "effectivity", "contrast", "meshes")],
            "Beyond the paper",
        ),
    log:
        "results/logs/figures/adaptive.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for(light_work),
        runtime=minutes_for(light_work),
    params:
        examples=STUDY["examples"],
        code=code_hash("fddlm.study.figures.adaptive"),
    script:
        "../scripts/plot_adaptive.py"


rule plot_problem:
    """Draw the solution of a user's problem, and the convergence of each element."""
    input:
        errors=lambda wildcards: error_files(wildcards.problem),
        solution=lambda wildcards: all_solution_files(f"{wildcards.problem}_reference"),
    output:
        errors=figure_files("problem-{problem}", "Your problems"),
        solution=figure_files("problem-{problem}-u", "Your problems"),
    log:
        "results/logs/figures/problem-{problem}.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for(plot_problem_work),
        runtime=minutes_for(plot_problem_work),
    params:
        code=code_hash("fddlm.study.figures.user_problems"),
    script:
        "../scripts/plot_problem.py"
