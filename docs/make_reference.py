"""Writes the study reference and the JSON Schema from the study's models: make reference"""

import json
from pathlib import Path
from typing import Any

from betaflow.files import write_text
from betaflow.study import loading, yaml_text
from betaflow.study.model import Study

ROOT = Path(__file__).parents[1]
OPENING = f"""# Study reference

<!-- Written by `make reference` from engine/betaflow/study. Edit the docstrings there. -->

A study is one YAML file, and this page lists every key that it may hold. Paths are relative to the study file.
`1e6` is read as a number. An unknown or repeated key is an error. The file may be up to {loading.MAX_BYTES >> 20} MiB
in size, and its sections may nest up to {yaml_text.MAX_DEPTH} deep.

In the column Takes, a link leads to the keys of a subsection. "names, each with …" means that you choose the keys
yourself, as under `variables`.

For completion and checks in an editor, point its YAML plugin at
[workflow/study.schema.json](../workflow/study.schema.json), for example with this first line:

```text
# yaml-language-server: $schema=PATH/workflow/study.schema.json
```
"""
_TYPES = {"string": "text", "integer": "whole number", "boolean": "true or false", "number": "number", "object": "keys"}
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def _grouped(kind: str) -> str:
    return f"({kind})" if " or " in kind else kind


def _kind(node: dict[str, Any], found: list[str]) -> str:
    """A type in words. The sections that it refers to are added to `found`."""
    if reference := node.get("$ref"):
        found += [name] if (name := reference.rpartition("/")[2]) not in found else []
        return f"[{name}](#{name.lower()})"
    if node.get("format") == "expression":
        return "expression"
    if choices := node.get("enum") or ([node["const"]] if "const" in node else None):
        return ", ".join(f"`{str(choice).lower() if choice is True else choice}`" for choice in choices)
    if options := node.get("anyOf") or node.get("oneOf"):
        return " or ".join(dict.fromkeys(_kind(option, found) for option in options if option.get("type") != "null"))
    if "prefixItems" in node:
        return f"[{', '.join(_kind(item, found) for item in node['prefixItems'])}]"
    if node.get("items"):
        return f"list of {_grouped(_kind(node['items'], found))}"
    if isinstance(values := node.get("additionalProperties"), dict):
        return f"names, each with {_grouped(_kind(values, found))}"
    bounds = [f"{sign} {node[key]:,.10g}" for key, sign in _BOUNDS.items() if key in node]
    return " ".join([_TYPES.get(node.get("type"), "any"), " and ".join(bounds)]).strip()


def _section(name: str, model: dict[str, Any], sections: dict[str, Any], found: list[str]) -> str:
    rows = ["| Key | Takes | Default | Meaning |", "|---|---|---|---|"]
    required = model.get("required", ())
    for key, field in sorted(model.get("properties", {}).items(), key=lambda item: item[0] not in required):
        default = "" if field.get("default") in (None, [], {}) else f"`{json.dumps(field['default'])}`".replace('"', "")
        default = "required" if key in required else default
        section = sections.get(field.get("$ref", field.get("anyOf", [{}])[0].get("$ref", "")).rpartition("/")[2], {})
        meaning = field.get("description") or section.get("description", "").partition("\n")[0]
        meaning = meaning or ("Selects this kind of solver." if key == "kind" else "")
        meaning = " ".join(meaning.split()).replace("|", "\\|")
        rows.append(f"| `{key}` | {_kind(field, found)} | {default} | {meaning} |")
    return "\n".join([f"## {name}", "", model.get("description", ""), "", *rows, ""])


def products() -> dict[Path, str]:
    schema = Study.model_json_schema(mode="validation")
    found: list[str] = []
    sections = [OPENING, _section("Study", schema, schema["$defs"], found)]
    for name in found:  # grows as it is read
        sections.append(_section(name, schema["$defs"][name], schema["$defs"], found))
    return {
        ROOT / "docs" / "study.md": "\n".join(sections),
        ROOT / "workflow" / "study.schema.json": json.dumps(schema, indent=1, ensure_ascii=False) + "\n",
    }


if __name__ == "__main__":
    for path, text in products().items():
        write_text(path, text)
