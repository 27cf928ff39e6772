import doctest
import importlib
import re
import runpy

import pytest
from support import ROOT

from dtcbf_ros import Status, load_config
from dtcbf_ros.sim.scenario import load_scenario

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_generated_files_are_current():
    for path, text in runpy.run_path(str(ROOT / "docs" / "make_reference.py"))["generated"]().items():
        assert path.read_text() == text, "run docs/make_reference.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_examples_run(page):
    text, names = page.read_text(), {}
    assert [
        link for link in re.findall(r"\]\((?!http)([^)#]+)", text) if not (page.parent / link).exists()
    ] == []
    for link, anchor in re.findall(r"\]\((?!http)([^)#]*)#([^)]+)\)", text):
        titles = re.findall(r"^#+ (.*)", (page.parent / link if link else page).read_text(), re.MULTILINE)
        assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles], link
    for example in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(example, names)


def test_the_source_files_that_the_papers_page_names_exist():
    names = re.findall(r"`(\w+/[\w/]+\.py)`", (ROOT / "docs" / "paper.md").read_text())
    assert names and [name for name in names if not (ROOT / "dtcbf_ros" / name).exists()] == []


def test_the_example_scenario_and_parameters_load(tmp_path):
    for page, load in (("simulation", load_scenario), ("parameters", load_config)):
        (example,) = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs" / f"{page}.md").read_text(), re.DOTALL)
        (tmp_path / "example.yaml").write_text(example)
        assert load(str(tmp_path / "example.yaml")) != load()


def test_the_failure_table_has_every_status_and_names_real_tests():
    text = (ROOT / "docs" / "failures.md").read_text()
    tests = "".join(path.read_text() for path in (ROOT / "test").rglob("test_*.py"))
    assert [status for status in Status if f"`{status.value}`" not in text] == []
    assert [name for name in re.findall(r"`(test_\w+)`", text) if f"def {name}(" not in tests] == []


@pytest.mark.parametrize(
    "name", ["cbf.formula", "cbf.safety_filter", "config.parameter_file", "lateral.controller", "layer"]
)
def test_docstring_examples(name):
    failed, tried = doctest.testmod(importlib.import_module(f"dtcbf_ros.{name}"))
    assert tried and not failed
