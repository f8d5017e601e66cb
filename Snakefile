# Convergence studies and prices for G-BSDEs; with no config given, those of the paper.

import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")

# In a checkout, the code that runs is the code beside this file, whatever else is installed.
source = Path(str(workflow.current_basedir), "src")
if (source / "gbsde").is_dir():
    sys.path.insert(0, str(source.absolute()))


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/solve.smk"
include: "workflow/rules/aggregate.smk"
include: "workflow/rules/report.smk"


# The fields are listed so that a deleted one comes back. The grids are not: making a lost grid
# again would rerun its solves.
rule all:
    input:
        rules.page.output,
        rules.page.input,
        rules.aggregate.input,
        rules.complete.output if CONFIG.portfolios else [],
    localrule: True
