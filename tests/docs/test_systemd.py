"""The units in deploy/systemd."""

import configparser
import re
import shlex
import subprocess

from tests.docs.pages import CHECKOUT
from trialctl.web.server import FINISH_SECONDS

UNITS = CHECKOUT / "deploy" / "systemd"


def unit(name):
    parser = configparser.ConfigParser(interpolation=None)
    parser.read_string((UNITS / name).read_text(encoding="utf-8"))
    return parser


def test_systemd_waits_longer_than_the_server_does():
    assert unit("trialctl.service").getint("Service", "TimeoutStopSec") > FINISH_SECONDS


def test_each_timer_runs_the_command_of_its_name():
    names = {timer.stem.removeprefix("trialctl-") for timer in UNITS.glob("*.timer")}
    assert names == {"backup", "timestamp", "verify"}
    for name in names:
        assert f"/bin/trialctl {name}" in unit(f"trialctl-{name}.service")["Service"]["ExecStart"]


def test_a_backup_is_dated_and_needs_a_recipient():
    line = unit("trialctl-backup.service")["Service"]["ExecStart"].replace("$$", "$").replace("%%", "%")
    command = shlex.split(line.replace("/opt/trialctl/bin/trialctl", "echo"))

    def run(recipient):
        environment = {"PATH": "/usr/bin:/bin", "BACKUP_RECIPIENT": recipient}
        return subprocess.run(command, env=environment, capture_output=True, text=True)

    assert re.fullmatch(r"backup --encrypt-to age1key -o \S+-\d{8}T\d{6}Z\.zip\.age\n", run("age1key").stdout)
    assert (run("").stdout, "age public key" in run("").stderr) == ("", True)
