"""Every sample in the manual runs, page by page, in a folder of its own."""

import ast
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import haulplan
from tests.support.servers import CLEAN_ENVIRONMENT

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
CODE_LINK = re.compile(r"\[`([\w.]+)`\]\(([^)]+\.py)\)")
SAMPLE = re.compile(r"^```(sh|python|json)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if SAMPLE.search(page.read_text())], ids=lambda page: page.name
)
def test_the_samples_run(page, tmp_path, grpc_server, client, saved):
    if "| jq" in page.read_text() and not shutil.which("jq") and not os.environ.get("CI"):
        pytest.skip("needs jq")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = CLEAN_ENVIRONMENT | {"PATH": path, "HAULPLAN_SERVER": grpc_server.address}
    environment |= {"URL": grpc_server.url, "no_proxy": "127.0.0.1"}
    for language, code in SAMPLE.findall(page.read_text()):
        if language != "json":
            command = ["bash", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
            result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=280)
            assert result.returncode == 0, f"{code}\n{result.stderr}"
        elif '"sites"' in code:
            scenario = haulplan.read_scenario(saved(code))
            assert client.plan(scenario, gap=0.1).trucks
        else:
            assert client.check(scenario, haulplan.read_scheme(saved(code))).ok


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\(([^)]+)\)", page.read_text())):
        assert (linked := page.parent / (target or page.name)).exists()
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in linked.read_text().lower().replace("'", "")


@pytest.mark.parametrize("page", [page for page in PAGES if CODE_LINK.search(page.read_text())], ids=lambda p: p.name)
def test_every_link_to_code_names_something_defined_there(page):
    for name, target in CODE_LINK.findall(page.read_text()):
        node = ast.parse((page.parent / target).read_text())
        for part in name.split("."):
            node = next((child for child in node.body if getattr(child, "name", None) == part), None)
            assert node, f"{target} does not define {name}"
