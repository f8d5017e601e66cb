# The checked config, and the functions of wildcards that the rules use.

import json
import re
import shlex

from gbsde.files.python import is_reference
from gbsde.pipeline.resources import DEFAULT_RESOURCES
from gbsde.pipeline.startup import SOLVE_RULES, refusing, set_up
from gbsde.report.contents import figures, table_files
from gbsde.study import cases

# A fingerprint holds hashes of all that an output is made from: code, libraries, files and
# settings. Each job stores it with its output, and reruns when it differs.
CONFIG, INPUTS, FINGERPRINTS, PYTHON, CONDA = set_up(workflow, config)

RESULTS = Path("results", CONFIG.name)
STUDIES = {study.name: study for study in CONFIG.studies}
CLAIMS = {claim.name: claim for claim in CONFIG.claims}
FIGURES = figures(CONFIG)

NUMBER = cases.NUMBER


def one_of(names):
    return "|".join(names) or "(?!)"


def studies_on(kind):
    return [s for s in CONFIG.studies if s.engine_kind == kind and not s.is_theta_scheme]


def theta_studies():
    return one_of(study.name for study in CONFIG.studies if study.is_theta_scheme)


def scheme_names(kind):
    """An engine that no study uses is not imported."""
    return one_of(re.escape(cases.case_name(s.engine, None, None)) for s in studies_on(kind))


# What a name such as fields/table1/theta0.5_0_M20_N8_var0.25.nc stands for.


def study_of(wildcards):
    return STUDIES[wildcards.study]


def count_in(text):
    """The 20 of "20", ".M20" or "_M20"; or None."""
    return int(text.lstrip("._MN")) if text else None


def case_of(wildcards):
    """Of a field, a grid or a finer solve, as far as its name tells."""
    if wildcards.get("theta1"):
        theta = wildcards.theta1, wildcards.theta2
    else:
        theta = re.findall(NUMBER, wildcards.get("theta", ""))
    with refusing():
        dx, parameters = cases.read_sweep(wildcards.sweep)
    return cases.Case(
        sigma2=float(wildcards.sigma2[len("_var") :]) if wildcards.sigma2 else None,
        theta=tuple(map(float, theta)) or None,
        M=count_in(wildcards.get("M")),
        N=count_in(wildcards.get("N")),
        dx=dx,
        parameters=parameters,
    )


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
    problem = study_of(wildcards).problem
    return [] if is_reference(problem) else own_files(problem)


def python_files(wildcards):
    """The study's own problem and engine, with the modules that they import."""
    study = study_of(wildcards)
    return own_files(*INPUTS.python_files(study.problem), *INPUTS.python_files(study.engine))


def python_problem_files(wildcards):
    return own_files(*INPUTS.python_files(study_of(wildcards).problem))


def claim_file(wildcards):
    return own_files(CLAIMS[wildcards.claim].claim)


def claim_data(wildcards):
    return own_files(*INPUTS.claim(CLAIMS[wildcards.claim]).files)


def grid_file(wildcards):
    study, case = study_of(wildcards), case_of(wildcards)
    with refusing():  # a case that is asked for by name has not been checked yet
        INPUTS.resources(study, case)
        cases.check_scheme_name(study, wildcards.get("scheme"))
    return in_results([cases.grid_path(study, case)])


def stored_files(folder):
    """The config's fields, references, prices or portfolios."""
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


def flags(**values):
    """Such as ["--tol=0.01", "--hedge"]."""
    given = {name: value for name, value in values.items() if value is not None}
    return [f"--{k}" if v is True else f"--{k}={v}" for k, v in given.items() if v is not False]


def options(source, **values):
    """The flags, after `source` if that is not listed as an input."""
    is_listed = own_files(source) and not is_reference(source)
    return shlex.join(flags(**values) if is_listed else [source, *flags(**values)])


def problem_options(study, case, **values):
    parameters = json.dumps(dict(case.parameters)) if case.parameters else None
    return options(
        study.problem, study=study.name, sigma2=case.sigma2, parameters=parameters, **values
    )


def grid_options(wildcards, input):
    study, case = study_of(wildcards), case_of(wildcards)
    settings = cases.grid_settings(study, case) | {"swept": case.dx is not None}
    return problem_options(study, case, engine=study.engine, **settings)


def python_options(wildcards, input):
    """A stored grid never names code to run, so a solve is told of it."""
    sources = {key: getattr(study_of(wildcards), key) for key in ("engine", "problem")}
    return shlex.join(flags(**{k: v for k, v in sources.items() if is_reference(v)}))


def scheme_options(wildcards):
    case = case_of(wildcards)
    theta = ["--theta", *map(str, case.theta)] if case.theta else []
    return shlex.join([*theta, *flags(substeps=case.M)])


def reference_options(wildcards, input):
    study, case = study_of(wildcards), case_of(wildcards)
    settings = {"tol": study.reference_tol, "window": study.grid.window}
    engine = INPUTS.reference_engine(study, case.variant)
    return problem_options(study, case, engine=engine, **settings)


def reference_fingerprint(wildcards):
    with refusing():
        return FINGERPRINTS.reference(study_of(wildcards), case_of(wildcards).variant)


def price_options(wildcards, input):
    entry = CLAIMS[wildcards.claim]
    return options(entry.claim, tol=entry.tol, hedge=entry.hedge, engine=entry.engine)


def underlying_path(wildcards):
    return f"portfolios/{wildcards.portfolio}/{wildcards.underlying}.nc"


def underlying_options(wildcards, input):
    entry, terms = INPUTS.underlyings[underlying_path(wildcards)]
    return shlex.join([terms, *flags(tol=entry.tol)])


def portfolios_json(wildcards, input):
    return INPUTS.contents


# Resources. Memory and run time grow with each attempt.


def resources_of(wildcards):
    """Modelled for a solve and a simulated price, and the same for all other jobs."""
    if claim := wildcards.get("claim"):
        return INPUTS.price_resources(CLAIMS[claim])
    if wildcards.get("N", "").isdigit():
        return INPUTS.resources(study_of(wildcards), case_of(wildcards))
    return DEFAULT_RESOURCES


def mem_mb(wildcards, attempt):
    return resources_of(wildcards).mem_mb(attempt)


def runtime(wildcards, attempt):
    return resources_of(wildcards).minutes(attempt)
