# Convergence studies and prices for G-BSDEs; with no config given, those of the paper.

import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")

# In a checkout, the code that runs is the code beside this file, whatever else is installed.
source = Path(str(workflow.current_basedir), "src")
if (source / "gbsde").is_dir():
    sys.path.insert(0, str(source.absolute()))

from gbsde.pipeline.snake import COMMAND, Pipeline

pipeline = Pipeline(workflow, config)


report: "workflow/report/workflow.rst"


include: "workflow/rules/grid.smk"
include: "workflow/rules/solve.smk"
include: "workflow/rules/aggregate.smk"
include: "workflow/rules/report.smk"


rule all:
    default_target: True
    input:
        pipeline.targets(),
    localrule: True


onstart:
    pipeline.take_folder()


onerror:
    pipeline.explain_failure()
