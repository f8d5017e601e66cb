"""JSON schemas for editors. `python -m gbsde.pipeline.schemas` rewrites config/schemas/."""

import ast
import inspect
import json
from itertools import pairwise
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from gbsde.files.reader import Model
from gbsde.model.problem_file import ProblemFile
from gbsde.pipeline.sources import workflow_root
from gbsde.pricing.claim_file import ClaimFile
from gbsde.study.config import Config
from gbsde.study.files import write_text


class _Described(GenerateJsonSchema):
    """Describes each key by the docstring below it.

    Pydantic's `use_attribute_docstrings` would parse the source in every process that reads a file.
    """

    def model_schema(self, schema: Any) -> dict[str, Any]:
        found = super().model_schema(schema)
        body = ast.parse(inspect.getsource(schema["cls"])).body[0]
        for pair in pairwise(ast.iter_child_nodes(body)):
            match pair:
                case ast.AnnAssign(ast.Name(key)), ast.Expr(ast.Constant(str(text))):
                    found["properties"][key]["description"] = inspect.cleandoc(text)
        return found


def schemas() -> dict[str, Any]:
    models: dict[str, type[Model]] = {"problem": ProblemFile, "claim": ClaimFile, "config": Config}
    return {name: m.model_json_schema(schema_generator=_Described) for name, m in models.items()}


if __name__ == "__main__":
    for name, schema in schemas().items():
        text = json.dumps(schema, indent=2, ensure_ascii=False)
        write_text(workflow_root() / f"config/schemas/{name}.json", text + "\n")
