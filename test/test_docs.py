import argparse
import re
import runpy
import shlex
from importlib import import_module
from pathlib import Path

import pytest
import yaml

from av_tracking.cli import COMMANDS
from av_tracking.graph import SETTINGS
from av_tracking.recordings.rig_file import parse_rig, presets
from av_tracking.simulation.render import truth
from av_tracking.simulation.scene_file import load_scene

ROOT = Path(__file__).parents[1]
PAGES = {path: path.read_text() for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}
MANUAL = "\n".join(PAGES.values())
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


def test_excerpts_are_from_the_examples():
    examples = "".join(path.read_text() for path in ROOT.glob("examples/*.py"))
    excerpts = re.findall(r"```py\n(.*?)```", MANUAL, re.DOTALL)
    assert excerpts
    assert [excerpt for excerpt in excerpts if excerpt not in examples] == []


def test_every_link_leads_somewhere():
    for path, text in PAGES.items():
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = (path.parent / file).resolve() if file else path
            assert target.exists(), f"{path.name} links to {file}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_every_setting_that_is_named_exists():
    named = re.findall(rf"\b({'|'.join(SETTINGS)})\.(?!py\b)([a-z_]+)", MANUAL)
    assert named
    assert [pair for pair in named if pair[1] not in SETTINGS[pair[0]].declarations()] == []


def test_the_commands_take_the_arguments_that_are_shown():
    shown = re.findall(r"^(?:\./dev exec )?av-tracking (\w+) (.*)", MANUAL, re.MULTILINE)
    assert {command for command, _ in shown} == set(COMMANDS)
    for command, arguments in shown:
        parser = argparse.ArgumentParser(command)
        import_module(f"av_tracking.cli.{command}").add_arguments(parser)
        parser.parse_args(shlex.split(arguments, comments=True))


def test_the_rigs_are_valid_and_the_first_is_the_shipped_one():
    rigs = re.findall(r"```yaml\n(frame:.*?)```", MANUAL, re.DOTALL)
    assert all(parse_rig(yaml.safe_load(rig)).sensors for rig in rigs)
    assert (ROOT / "config/respeaker.yaml").read_text().partition("\n")[2] in rigs


def test_every_preset_scene_node_and_launch_file_is_named():
    names = [*presets(), *SETTINGS, *(path.name for path in ROOT.glob("launch/*.py"))]
    names += [path.stem for path in ROOT.glob("av_tracking/simulation/scenes/*.yaml")]
    assert [name for name in names if f"`{name}`" not in MANUAL] == []


def test_the_desk_scene_suits_the_shipped_rig():
    scene = load_scene(ROOT / "examples/desk_scene.yaml")
    assert {mouth.id for mouth in truth(scene) if mouth.scored} == {1, 2}
