"""The launcher's choices, with stand-ins for venv, pip and the app."""

import re
import subprocess

import pytest

from tests.helpers import ROOT
from windows import launch


class Computer:
    def __init__(self, folder):
        self.home, self.source = folder / "José Núñez", folder / "caplink (1)"
        self.home.mkdir()
        (self.source / "pipeline").mkdir(parents=True)
        (self.source / "pipeline" / "version.py").write_text("1")
        self.has_environment, self.pip_fails, self.commands = False, False, {}

    def call(self, command, stdout=None, **_):
        module = command[3]
        self.commands[module] = command[4:]
        self.has_environment |= module == "venv"
        if module == "pip" and self.pip_fails:
            stdout.write(b"No matching distribution\n")
            return 1
        return 0

    def launch(self, *arguments):
        """Return the modules that were run."""
        self.commands = {}
        self.status = launch.main(list(map(str, arguments)), self.source, self.home)
        return list(self.commands)


@pytest.fixture
def computer(tmp_path, monkeypatch):
    computer = Computer(tmp_path)
    monkeypatch.setattr(subprocess, "call", computer.call)
    monkeypatch.setattr(launch, "_runs", lambda *_: computer.has_environment)
    return computer


def test_it_installs_at_first_use_after_an_upgrade_and_when_python_is_gone(computer):
    assert computer.launch() == ["venv", "pip", "caplink"]
    assert computer.launch() == ["caplink"]
    computer.source = computer.source.rename(computer.source.with_name("moved"))
    assert computer.launch() == ["caplink"]
    (computer.source / "pipeline" / "version.py").write_text("2")
    assert computer.launch() == ["pip", "caplink"]
    computer.has_environment = False
    assert computer.launch() == ["venv", "pip", "caplink"]


def test_a_failed_installation_says_why_opens_nothing_and_is_tried_again(computer, capsys):
    computer.pip_fails = True
    assert (computer.launch(), computer.status) == (["venv", "pip"], 1)
    assert re.search("No matching distribution.*internet", capsys.readouterr().out, re.S)
    computer.pip_fails = False
    assert (computer.launch(), computer.status) == (["pip", "caplink"], 0)


@pytest.mark.parametrize("has_wheels", [False, True])
def test_a_folder_of_wheels_keeps_pip_off_the_network(computer, has_wheels):
    if has_wheels:
        (computer.source / "wheels").mkdir()
    computer.launch()
    assert ("--no-index" in computer.commands["pip"]) == has_wheels


def test_the_dropped_folder_opens_from_then_on_and_is_never_made_anew(computer, tmp_path, capsys):
    computer.launch()
    assert computer.commands["caplink"] == ["app", computer.home / "caplink-study"]
    study = tmp_path / "乐山 & co"
    study.mkdir()
    computer.launch(study)
    assert computer.launch(computer.source / "pipeline" / "version.py") == []
    computer.launch("--no-browser")
    assert computer.commands["caplink"] == ["app", study, "--no-browser"]
    study.rmdir()
    assert computer.launch() == []
    assert "not there now" in capsys.readouterr().out


def test_the_batch_file_is_ascii_with_windows_line_ends():
    content = (ROOT / "start-caplink.cmd").read_bytes()
    assert content.isascii() and content.count(b"\n") == content.count(b"\r\n")
