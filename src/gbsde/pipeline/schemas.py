"""JSON schemas for editors. `python -m gbsde.pipeline.schemas` rewrites config/schemas/."""

import ast
import inspect
import json
import math
import sys
from itertools import pairwise
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from gbsde.files.signature import file_model
from gbsde.model.problem import Problem
from gbsde.pipeline.sources import workflow_root
from gbsde.pricing.claim import Claim
from gbsde.study.config import Config
from gbsde.study.files import write_text


class _Described(GenerateJsonSchema):
    """Describes each key of a config by the docstring below it.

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


class _FiniteDefaults(GenerateJsonSchema):
    """JSON has no infinity, which is where a barrier's upper level lies by default."""

    def default_schema(self, schema: Any) -> dict[str, Any]:
        if schema.get("default") == math.inf:
            return self.generate_inner(schema["schema"])
        return super().default_schema(schema)


def schemas() -> dict[str, Any]:
    return {
        "problem": file_model(Problem).model_json_schema(schema_generator=_FiniteDefaults),
        "claim": file_model(Claim).model_json_schema(schema_generator=_FiniteDefaults),
        "config": Config.model_json_schema(schema_generator=_Described),
    }


if __name__ == "__main__":
    if Problem.__doc__ is None:
        sys.exit("the descriptions come from docstrings; run this without -OO")
    for name, schema in schemas().items():
        text = json.dumps(schema, indent=2, ensure_ascii=False)
        write_text(workflow_root() / f"config/schemas/{name}.json", text + "\n")
