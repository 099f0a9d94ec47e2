"""A throwaway PostgreSQL server on a private socket."""

import itertools
import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import psycopg


def _program(name):
    found = shutil.which(name) or max(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"), default=None)
    if not found:
        raise RuntimeError("The tests need PostgreSQL's server. Run scripts/system-packages test.")
    return str(found)


def _name(url):
    return psycopg.conninfo.conninfo_to_dict(url)["dbname"]


def _memory_or_disk():
    """trialctl writes only with fsync on, which costs nothing on a file system in memory."""
    memory = Path("/dev/shm")
    return memory if memory.is_dir() and shutil.disk_usage(memory).free > 2 * 2**30 else "/tmp"


class Postgres:
    def __init__(self, durable=False):
        # A short path: a socket's is limited to about 100 bytes.
        self.folder = Path(tempfile.mkdtemp(prefix="trialctl-pg-", dir="/tmp" if durable else _memory_or_disk()))
        self._user = "nobody" if os.geteuid() == 0 else None  # the server refuses to run as root
        self._numbers = itertools.count()
        self._scratch = None
        if self._user:
            shutil.chown(self.folder, self._user)
        self._run("initdb", "-D", "data", "-U", "trialctl", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")
        settings = f"-k {self.folder} -c listen_addresses=''" + ("" if durable else " -c max_wal_size=128MB")
        self._run("pg_ctl", "-D", "data", "-l", "log", "-o", settings, "-w", "start")

    def url(self, database):
        return f"postgresql://trialctl@/{database}?host={self.folder}"

    def new_database(self, like=None):
        """The address of an empty database, or of a copy of the one at the address `like`."""
        name = f"test_{next(self._numbers)}"
        self._execute(f"CREATE DATABASE {name} TEMPLATE {_name(like) if like else 'template0'}")
        if self._scratch is not None:
            self._scratch.append(name)
        return self.url(name)

    def begin_test(self):
        self._scratch = []

    def keep(self, url):
        """Let that database outlast the test that made it."""
        self._scratch = self._scratch and [name for name in self._scratch if name != _name(url)]

    def end_test(self):
        """Drop the test's databases, each of which takes 8 MB of memory."""
        names, self._scratch = self._scratch or [], None
        for name in names:
            self._execute(f"DROP DATABASE IF EXISTS {name} WITH (FORCE)")

    def move(self, url, folder):
        """Keep that database's tables in a new folder."""
        folder.mkdir(0o700)
        if self._user:
            shutil.chown(folder, self._user)
        self._execute(f"CREATE TABLESPACE {_name(url)} LOCATION '{folder}'")
        self._execute(f"ALTER DATABASE {_name(url)} SET TABLESPACE {_name(url)}")

    def drop(self, url):
        self._execute(f"DROP DATABASE {_name(url)} WITH (FORCE)")
        self._execute(f"DROP TABLESPACE IF EXISTS {_name(url)}")
        self._execute("CHECKPOINT")  # or a later recovery would look for the folder

    def limit_file_size(self, backend):
        """Make every write of one of this server's processes fail."""
        subprocess.run(["prlimit", f"--pid={backend}", "--fsize=0"], user=self._user, check=True)

    def wait_until_ready(self, seconds=60):
        deadline = time.monotonic() + seconds
        while True:
            try:
                return self._execute("CHECKPOINT")
            except psycopg.Error:
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.05)

    def stop(self):
        self._run("pg_ctl", "-D", "data", "-m", "immediate", "stop")
        shutil.rmtree(self.folder)

    def _execute(self, statement):
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(statement)

    def _run(self, program, *arguments):
        subprocess.run(
            [_program(program), *arguments], cwd=self.folder, user=self._user, check=True, stdout=subprocess.DEVNULL
        )
