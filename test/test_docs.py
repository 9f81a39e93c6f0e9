import re
import runpy
from pathlib import Path

import pytest

from av_tracking.graph import SETTINGS

ROOT = Path(__file__).parents[1]
PAGES = {path: path.read_text() for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}
EXAMPLES = {
    f"{path.name}-{number}": code
    for path, text in sorted(PAGES.items())
    for number, code in enumerate(re.findall(r"```python\n(.*?)```", text, re.DOTALL))
}


def test_the_settings_page_is_up_to_date():
    generator = runpy.run_path(str(ROOT / "tools/settings_page.py"))
    assert generator["PAGE"].read_text() == generator["page"]()


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_python_examples_run(name):
    exec(EXAMPLES[name], {})


def test_every_link_leads_somewhere():
    for path, text in PAGES.items():
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = (path.parent / file).resolve() if file else path
            assert target.exists(), f"{path.name} links to {file}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_every_setting_that_is_named_exists():
    named = re.findall(rf"\b({'|'.join(SETTINGS)})\.(?!py\b)([a-z_]+)", "\n".join(PAGES.values()))
    assert named
    assert [pair for pair in named if pair[1] not in SETTINGS[pair[0]].declarations()] == []
