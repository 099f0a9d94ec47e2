import re
import shutil
import subprocess
from datetime import date

from tests.docs.pages import commands, read, rows


def test_each_step_gives_what_the_page_expects(reader):
    steps = [row for row in rows(read("validation/acceptance.md")) if re.fullmatch(r"[A-Z]\d+", row[0])]
    assert {number[0] for number, *_ in steps} == set("ASIPUC")
    for number, step, expected, observed in steps:
        today = date.today().isoformat()  # noqa: DTZ011  (`init` takes this machine's zone)
        *before, last = commands(step.replace("TODAY", today))
        for script in re.findall(r"`(cp [^`]+)`", step):
            subprocess.run(["sh", "-c", script], check=True)
        for line in before:
            reader.run(line)
        password = "not the password" if "wrong password" in step else None
        output = " ".join(reader.run(last, int("**Refused**" in expected), password).output.split())
        assert [words for words in re.findall("“(.*?)”", expected) if words not in output] == [], f"{number}: {output}"
        assert observed == ""
        if "root.pem" in expected:
            shutil.copy("home/root.pem", ".")
