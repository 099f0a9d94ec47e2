"""Reading TRIALCTL_DATABASE_URL into libpq's connection parameters."""

import re
from contextlib import suppress
from urllib.parse import quote

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import exc, make_url
from sqlalchemy.dialects.postgresql.psycopg import dialect

from trialctl.errors import StorageError

_SCHEME = re.compile(r"postgres(ql)?(\+\w+)?://")


def parameters(address: str) -> dict[str, str]:
    if scheme := _SCHEME.match(address):
        for read in (_as_libpq, _as_sqlalchemy):
            # The parsers' own messages quote the address, password and all.
            with suppress(psycopg.Error, exc.ArgumentError, ValueError):
                found = read(f"postgresql://{address[scheme.end() :]}")
                if _is_plausible(found):
                    return found
    raise StorageError(
        "TRIALCTL_DATABASE_URL must look like postgresql://USER@HOST/DATABASE, with only libpq's parameters after a ?. "
        "Percent-encode any @, /, ? or % in a password."
    )


def printable(found: dict[str, str]) -> str:
    """Made of these parts alone, because several other parameters can hold a secret."""
    hosts = found.get("host", found.get("hostaddr", "")).split(",")
    ports = found.get("port", "").split(",")
    ports += ports[-1:] * len(hosts)  # a single port serves every host
    places = ",".join(
        (f"[{host}]" if ":" in host else quote(host, safe="")) + (f":{port}" if port else "")
        for host, port in zip(hosts, ports, strict=False)
    )
    user = f"{found['user']}@" if "user" in found else ""
    return f"postgresql://{user}{places}/{found.get('dbname', '')}"


def _as_libpq(address: str) -> dict[str, str]:
    found = _checked(address)
    # libpq would take the rest of a password after a bare / for the database, and keep only the last host=.
    if "@" in found.get("dbname", "") or len(re.findall(r"[?&]host=", address)) > 1:
        raise ValueError
    return found


def _as_sqlalchemy(address: str) -> dict[str, str]:
    """Its spelling allows a bare / or % in a password, and host=NAME:PORT once for each host."""
    _, given = dialect().create_connect_args(make_url(address))  # type: ignore[no-untyped-call]
    return _checked(make_conninfo(**given))


def _checked(conninfo: str) -> dict[str, str]:
    return {name: str(value) for name, value in conninfo_to_dict(conninfo).items()}


def _is_plausible(found: dict[str, str]) -> bool:
    """A misplaced part of a password must not be taken for a host or a port, which messages name."""
    hosts = [host for host in found.get("host", "").split(",") if not host.startswith(("/", "@"))]
    for host in hosts:
        host.encode("idna")  # as the resolver will, which raises no error of psycopg's
    misread = any("@" in host or host.count(":") == 1 for host in hosts)
    return not misread and re.fullmatch(r"[0-9,]*", found.get("port", "")) is not None
