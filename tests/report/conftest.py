"""Results of the paper's size without its solves: the independent errors stand in for ours."""

import json

import pandas as pd
import pytest
import yaml
from helpers import CONFIG

from gbsde.study import published, store
from gbsde.study.cases import field_path, showcase
from gbsde.study.config import Config
from gbsde.study.rates import fit_rates
from gbsde.study.results import Results


class Given(Results):
    """Results whose tables are made from `errors`."""

    def __init__(self, folder, config, errors):
        super().__init__(folder, config)
        rates, values = (
            fit_rates(errors),
            published.read_published(CONFIG / "reference/published.csv"),
        )
        other = published.read_independent(CONFIG / "reference/independent.csv")
        self.frames = {"errors": errors, "rates": rates}
        studies = [(study, errors[errors.study == study.name]) for study in config.studies]
        self.frames |= {
            "errors_vs_print": pd.concat(
                [published.compare_errors(study, own, values) for study, own in studies],
                ignore_index=True,
            ),
            "rates_vs_print": published.compare_rates(rates, errors, values),
            "errors_vs_independent": published.compare_independent(errors, other),
        }
        for study in config.studies:
            equation = json.dumps(yaml.safe_load((CONFIG / study.problem).read_text("utf-8")))
            attributes = {"equation": equation, "problem_hash": "0" * 20, "code_hash": "1" * 20}
            store.write(folder / field_path(study, showcase(study)), {}, attributes)

    def rows(self, name, study=None):
        frame = self.frames[name]
        return frame if study is None else frame[frame.study == study]


@pytest.fixture(scope="session")
def make_results(tmp_path_factory):
    def make(change=lambda errors: errors, tables=(1, 2, 3), **settings):
        """`change` alters the table of errors, and `settings` alter every study."""
        config = yaml.safe_load((CONFIG / "config.yaml").read_text("utf-8"))
        config["studies"] = [
            config["studies"][n - 1] | {"figures": ["by-theta"]} | settings for n in tables
        ]
        errors = pd.read_csv(CONFIG / "reference/independent.csv", comment="#")
        errors = errors.assign(
            study=errors.problem.str.replace("example", "table"),
            y0=errors.signed_error,
            error=errors.signed_error.abs(),
            max_error=errors.signed_error.abs(),
            predicted_order=[0.5 if theta2 else 1.0 for theta2 in errors.theta2],
            work=errors.N**2,
            against="exact",
            resolution=1e-12,
            warnings="",
            engine="lattice",
            beyond_paper="",
            exact_fault="",
        )
        errors = change(errors[errors.study.isin([f"table{n}" for n in tables])])
        if "proved_order" not in errors:
            errors = errors.assign(proved_order=errors.predicted_order[errors.beyond_paper == ""])
        return Given(tmp_path_factory.mktemp("results"), Config.model_validate(config), errors)

    return make
