"""The package keeps to its architecture, and to its promise of a public interface."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

import bugsgen as bg

LAYERS = ["spec", "data", "model", "language", "generate", "engine", "analysis", "audit", "report", "cli"]
MAY_IMPORT = {layer: set(LAYERS[:place]) for place, layer in enumerate(LAYERS)} | {
    "language": set(),
    "engine": {"language"},
}
UPWARD = {"analysis/run": "audit", "analysis/planning_result": "report"}


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_below_it(layer):
    for file in (ROOT / "bugsgen" / layer).rglob("*.py"):
        text = file.read_text(encoding="utf-8")
        imported = set(re.findall(r"^\s*(?:from|import) bugsgen\.(\w+)", text, re.MULTILINE)) & set(LAYERS)
        allowed = (
            MAY_IMPORT[layer]
            | {layer}
            | {up for start, up in UPWARD.items() if f"{layer}/{file.name}".startswith(start)}
        )
        assert imported <= allowed, file.name
        assert layer == "engine" or not re.search(r"^\s*(from|import) pyjags", text, re.MULTILINE), file.name


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy", "pandas", "pydantic"}),
        (
            ["generate", ROOT / "reference_models/rev1/study.toml"],
            {"pyjags", "arviz", "arviz_stats", "xarray", "matplotlib"},
        ),
    ],
    ids=["help", "generate"],
)
def test_commands_that_do_not_sample_stay_light(arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "bugsgen", *arguments]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "click" in log
    assert not unwanted & set(re.findall(r"\| +(\w+)", log))


def test_every_public_name_is_there_and_documented():
    import bugsgen.audit.driver
    import bugsgen.generate.code  # noqa: F401

    docs = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    for name in set(bg.__all__) - {"__version__"}:
        assert f"{name} as {name}" in Path(bg.__file__).read_text(encoding="utf-8"), name
        assert callable(getattr(bg, name)) and getattr(bg, name).__doc__, name
        assert re.search(rf"[.`]{name}\b", docs), name
