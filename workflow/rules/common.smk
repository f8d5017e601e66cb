# The checked config, and the functions of wildcards that the rules use.

import json
import re
import shlex

from gbsde.pipeline.resources import DEFAULT_RESOURCES
from gbsde.pipeline.startup import SOLVE_RULES, refusing, set_up
from gbsde.report.contents import figures, table_names
from gbsde.study import cases

# A fingerprint holds hashes of all that an output is made from: code, libraries, files and
# settings. Each job stores it with its output, and reruns when it differs.
CONFIG, INPUTS, FINGERPRINTS, PYTHON, CONDA = set_up(workflow, config)

RESULTS = Path("results", CONFIG.name)
STUDIES = {study.name: study for study in CONFIG.studies}
CLAIMS = {claim.name: claim for claim in CONFIG.claims}
FIGURES = figures(CONFIG)

NUMBER = r"-?\d+(?:\.\d+)?(?:e[+-]?\d+)?"


def one_of(names):
    return "|".join(names) or "(?!)"


def studies_on(engine):
    return one_of(s.name for s in CONFIG.studies if s.engine == engine and not s.is_theta_scheme)


def theta_studies():
    return one_of(study.name for study in CONFIG.studies if study.is_theta_scheme)


def case_name_of(engine):
    """An engine that no study uses is not imported."""
    is_used = any(study.engine == engine for study in CONFIG.studies)
    return one_of([re.escape(cases.case_name(engine, None, None))] if is_used else [])


# What a name such as fields/table1/theta0.5_0_M20_N8_var0.25.nc stands for.


def study_of(wildcards):
    return STUDIES[wildcards.study]


def sigma2_of(wildcards):
    return float(wildcards.sigma2[len("_var") :]) if wildcards.sigma2 else None


def case_of(wildcards):
    if not study_of(wildcards).is_theta_scheme:
        return cases.Case(sigma2_of(wildcards), None, None, int(wildcards.N))
    theta = float(wildcards.theta1), float(wildcards.theta2)
    return cases.Case(sigma2_of(wildcards), theta, int(wildcards.M), int(wildcards.N))


# Inputs.


def in_results(names):
    """As text: in a module with a prefix, Snakemake takes no Path from a function."""
    return [f"{RESULTS}/{name}" for name in names]


def own_files(*paths):
    """A user's files. Their content counts, through the fingerprint, and their date does not.

    Snakemake would take {name} for a wildcard and <name> for a path variable, so a file with such
    a name goes unlisted.
    """
    return [ancient(local(str(path))) for path in paths if not re.search("[{<]", str(path))]


def problem_file(wildcards):
    return own_files(study_of(wildcards).problem)


def claim_file(wildcards):
    return own_files(CLAIMS[wildcards.claim].claim)


def claim_data(wildcards):
    return own_files(*INPUTS.claim(CLAIMS[wildcards.claim]).files)


def grid_file(wildcards):
    study, case = study_of(wildcards), case_of(wildcards)
    with refusing():  # a case that is asked for by name has not been checked yet
        INPUTS.resources(study, case)
    return in_results([cases.grid_path(study, case)])


def stored_files(folder):
    """The config's fields, references or prices."""
    return lambda _: in_results(name for name in FINGERPRINTS.stored if name.startswith(folder))


def csv_files(names):
    return in_results(f"tables/{name}.csv" for name in names)


def drawn_files(wildcards):
    """The stored files that a figure shows. With none, it shows the CSV files."""
    return [name for name in FIGURES[wildcards.name].files if name in FINGERPRINTS.stored]


def figure_inputs(wildcards):
    return in_results(drawn_files(wildcards)) or all_numbers()


def described_files(wildcards):
    """The stored files from which the page takes each study's equation and each claim's terms."""
    fields = [cases.field_path(study, cases.showcase(study)) for study in CONFIG.studies]
    return in_results([*fields, *map(cases.price_path, CONFIG.claims)])


def all_numbers():
    return [*rules.aggregate.output, *(rules.compare.output if CONFIG.comparison_files else [])]


# Params. Snakemake does not track one that takes `input`: a path may change and rerun nothing.


def python(wildcards, input):
    return PYTHON


def config_json(wildcards, input):
    return CONFIG.as_json()


def expected_json(wildcards, input):
    return json.dumps(FINGERPRINTS.expected)


def identity(wildcards, input):
    """For the key of --cache, which has the params but neither the wildcards nor the output."""
    return json.dumps(dict(wildcards.items()), sort_keys=True)


def study_fingerprint(wildcards):
    return FINGERPRINTS.study(study_of(wildcards))


def options(path, **values):
    """Such as `--tol=0.01 --hedge`, after `path` if it could not be listed as an input."""
    given = {name: value for name, value in values.items() if value is not None}
    flags = [f"--{k}" if v is True else f"--{k}={v}" for k, v in given.items() if v is not False]
    return shlex.join(flags if own_files(path) else [path, *flags])


def grid_options(wildcards, input):
    study, sigma2 = study_of(wildcards), sigma2_of(wildcards)
    substeps, steps = (int(text[len(".M") :] or 1) for text in (wildcards.M, wildcards.N))
    settings = cases.grid_settings(study, cases.Case(sigma2, None, substeps, steps))
    return options(study.problem, study=study.name, sigma2=sigma2, **settings)


def reference_options(wildcards, input):
    study, sigma2 = study_of(wildcards), sigma2_of(wildcards)
    settings = {"tol": study.reference_tol, "window": study.grid.window}
    engine = INPUTS.reference_engine(study, sigma2)
    return options(study.problem, study=study.name, sigma2=sigma2, engine=engine, **settings)


def reference_fingerprint(wildcards):
    with refusing():
        return FINGERPRINTS.reference(study_of(wildcards), sigma2_of(wildcards))


def price_options(wildcards, input):
    entry = CLAIMS[wildcards.claim]
    return options(entry.claim, tol=entry.tol, hedge=entry.hedge)


# Resources. Memory and run time grow with each attempt.


def resources_of(wildcards):
    """Modelled for a solve, and the same for all other jobs."""
    if wildcards.get("N", "").isdigit():
        return INPUTS.resources(study_of(wildcards), case_of(wildcards))
    return DEFAULT_RESOURCES


def mem_mb(wildcards, attempt):
    return resources_of(wildcards).mem_mb(attempt)


def runtime(wildcards, attempt):
    return resources_of(wildcards).minutes(attempt)
