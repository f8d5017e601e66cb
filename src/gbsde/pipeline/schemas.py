"""JSON schemas for editors. `python -m gbsde.pipeline.schemas` rewrites config/schemas/."""

import json
from typing import Any

from gbsde.model.files.problem_file import ProblemFile
from gbsde.pipeline.sources import workflow_root
from gbsde.pricing.claim_file import ClaimFile
from gbsde.study.config import Config
from gbsde.study.files import write_text


def schemas() -> dict[str, Any]:
    return {
        "problem": ProblemFile.model_json_schema(),
        "claim": ClaimFile.model_json_schema(),
        "config": Config.model_json_schema(),
    }


if __name__ == "__main__":
    for name, schema in schemas().items():
        text = json.dumps(schema, indent=2, ensure_ascii=False)
        write_text(workflow_root() / f"config/schemas/{name}.json", text + "\n")
