"""Read the manual, and run its commands as its reader would."""

import re
import shlex
from pathlib import Path

from tests.support.site import PASSWORD
from trialctl.cli.main import main

CHECKOUT = Path(__file__).parents[2]
DOCS = CHECKOUT / "docs"
TEMPORARY = "a temporary password"
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.M | re.S)


def read(page):
    return (DOCS / page).read_text(encoding="utf-8")


def blocks(page, language):
    return [body for kind, body in FENCE.findall(read(page)) if kind == language]


def commands(text):
    """What follows `trialctl` in each line of a shell block, and then in each code span."""
    shell = "".join(body for kind, body in FENCE.findall(text) if kind == "sh")
    lines = re.findall(r"^trialctl (.*?)(?: +#.*)?$", shell, re.M)
    return lines + [" ".join(span.split()) for span in re.findall(r"`trialctl\s([^`]+)`", FENCE.sub("", text))]


def rows(text):
    return [[cell.strip() for cell in line[1:-1].split("|")] for line in text.splitlines() if line.startswith("|")]


def find_command(words):
    """The command that the first words name, which may be a group."""
    command = main
    for word in words:
        child = command.get_command(None, word) if hasattr(command, "get_command") else None
        if child is None:
            break
        command = child
    return command


class Reader:
    """Types a line of the manual, and the passwords that it asks for."""

    def __init__(self, terminal):
        self.terminal = terminal
        self.temporary = set()

    def run(self, line, code=0, password=None):
        words = shlex.split(line)
        if not any(option.name == "password_stdin" for option in find_command(words).params):
            return self.terminal.run(line, code=code)
        return self.terminal.run(f"{line} --password-stdin", password or self._passwords(words, code), code)

    def _passwords(self, words, code):
        match words:
            case ["account", "add" | "reset-password", account, *_]:
                if code == 0:
                    self.temporary.add(account)
                return TEMPORARY
            case ["login", account] if account in self.temporary:
                self.temporary.remove(account)
                return f"{TEMPORARY}\n{PASSWORD}"
        return PASSWORD


class Page:
    """Runs a page's commands, each named in full or by its first words, and knows which were left out."""

    def __init__(self, name, reader):
        self.reader = reader
        self.lines = list(dict.fromkeys(commands(read(name))))
        self.not_run = set(self.lines)

    def __call__(self, *beginnings):
        for beginning in beginnings:
            lines = [line for line in self.lines if f"{line} ".startswith(f"{beginning} ")]
            if beginning in lines:
                lines = [beginning]
            assert lines, f"The page has no command `trialctl {beginning}`."
            for line in lines:
                output = self.reader.run(line).output
                self.not_run.discard(line)
        return output

    def fill_in(self, placeholder, value):
        self.lines = [line.replace(placeholder, value) for line in self.lines]
        self.not_run = {line.replace(placeholder, value) for line in self.not_run}
