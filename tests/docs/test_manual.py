"""The manual's commands, studies, code and links."""

import json
import re
import runpy
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
import yaml
from pydantic import TypeAdapter

from betaflow.study.loading import load_study
from betaflow.study.model import Study

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)
    return [(language, text) for language, text in found if language in languages]


def test_the_reference_and_the_schema_are_current():
    for path, text in runpy.run_path(ROOT / "docs/make_reference.py")["products"]().items():
        assert path.read_text(encoding="utf-8") == text, "run `make reference`"


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("config/*/*.yaml")), ids=lambda path: f"{path.parent.name}/{path.stem}"
)
def test_the_schema_accepts_each_example_and_refuses_a_misspelt_key(path):
    schema = json.loads((ROOT / "workflow/study.schema.json").read_text(encoding="utf-8"))
    study = load_study(path).model_dump(mode="json", by_alias=True, exclude_unset=True, exclude_none=True)
    assert jsonschema.Draft202012Validator(schema).is_valid(study)
    assert not jsonschema.Draft202012Validator(schema).is_valid(study | {"sead": 1})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_study_sections_are_valid(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
    for _, text in blocks(page, "yaml"):
        for key, section in yaml.safe_load(re.sub(r"\b(\d)e(\d)\b", r"\1.0e+\2", text)).items():
            assert key in Study.model_fields
            if section is not False:
                TypeAdapter(Study.model_fields[key].annotation).validate_python(section)


def test_the_python_page_runs(tmp_path):
    code = "\n".join(text for _, text in blocks(ROOT / "docs/python.md", "python"))
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "trusted" in done.stdout
