import inspect
import re
import subprocess
import sys

import pytest
from typer.main import get_command

from pdmopt.cli import app
from pdmopt.cli.help import FLAG_SECTIONS

COMMANDS = get_command(app).commands


def flags_in(text):
    return re.findall(r"^  (?:-\w, )?(--[\w-]+)", text[text.find("Example:") + 1 :], re.MULTILINE)


@pytest.mark.parametrize("name", COMMANDS)
def test_the_help_lists_each_flag_once_and_an_example_that_parses(cli, name):
    command = COMMANDS[name]
    status, text, _ = cli(name, "--help")
    declared = [each.opts[0] for each in command.params if each.param_type_name == "option"]
    assert status == 0
    assert sorted(flags_in(text)) == sorted([*declared, "--help"])
    example = re.search(rf"Example:\n  pdmopt {name} (.+)", text)[1]
    assert command.make_context(name, example.split()).args == []


def test_the_essential_flags_and_commands_come_first(cli):
    main = cli("tune", "--help")[1].partition("Main options:")[2].partition("\n\n")[0]
    assert " ".join(flags_in(main)) == "--cp --cc --interval --demo --study --trials --failures"
    listed = re.findall(r"^  ([a-z]+)  ", cli("--help")[1], re.MULTILINE)
    assert listed[:5] == ["inspect", "tune", "report", "export", "decide"]
    assert sorted(listed) == sorted(COMMANDS)


def test_the_sections_name_only_flags_that_exist():
    names = {each.name for command in COMMANDS.values() for each in command.params}
    assert set(" ".join(FLAG_SECTIONS.values()).split()) - names == {"help"}


def test_no_command_has_annotations_that_are_strings():
    # Typer before 0.29.5 would lose the flags that they declare.
    for command in app.registered_commands:
        for parameter in inspect.signature(command.callback).parameters.values():
            assert not isinstance(parameter.annotation, str), (command.callback, parameter)


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "pdmopt", "tune", "--help"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "typer" in imported
    assert not {"numpy", "optuna", "rich"} & imported
    # Typer itself imports pydantic once it runs.
    code = "import sys, pdmopt.cli; sys.exit('pydantic' in sys.modules)"
    assert subprocess.call([sys.executable, "-c", code]) == 0
