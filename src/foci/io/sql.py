"""The rows of a query as a `Table`, from any database that SQLAlchemy knows.

A URL never holds a password, so settings files, stores and reports cannot leak one. The password is
taken from the environment here, and is struck from whatever the driver says.
"""

import datetime as dt
import os
import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, unquote_plus

import pyarrow as pa

from foci.io import files
from foci.io.tables.formats import cell_text
from foci.io.tables.table import SAMPLE_ROWS, Table, as_header
from foci.support import limits
from foci.support.errors import InputError
from foci.support.text import listing

if TYPE_CHECKING:
    from sqlalchemy import URL, CursorResult, Engine

PASSWORD = "FOCI_DB_PASSWORD"
_EXAMPLE = "postgresql://USER@HOST/DATABASE or sqlite:///FILE"
_WEB = ("http:", "https:", "ftp:", "ftps:", "sftp:", "file:", "s3:", "gs:", "zip:", "zip+")
_SQLITE = re.compile(r"(sqlite(?:\+\w+)?:///)([^?]+)(.*)", re.DOTALL)
_VARIABLE = re.compile(r"\$\{(\w+)\}")
_SECRET_OPTION = re.compile(r"(password|passwd|pwd|secret|token)\s*=", re.IGNORECASE)
_CONNECT_SECONDS = 30
_BATCH_ROWS = 20_000
_CELL_BYTES = 8


def is_database(counts: object, query: object) -> bool:
    """Whether the counts are meant to come from a database."""
    return query is not None or (files.is_url(counts) and not str(counts).lower().startswith(_WEB))


def local_file(counts: str) -> str | None:
    """The file that `counts` names, plainly or as a URL of SQLite; None for a server."""
    if found := _SQLITE.fullmatch(counts):
        return found[2]
    return None if files.is_url(counts) else counts


def with_file(counts: str, change: Callable[[str], str]) -> str:
    """`counts` with `change` applied to its `local_file`."""
    if found := _SQLITE.fullmatch(counts):
        return found[1] + change(found[2]) + found[3]
    return counts if files.is_url(counts) else change(counts)


def open_query(source: object, query: object) -> Table:
    """Run `query`, in a transaction that is never committed."""
    if not isinstance(query, str) or not query.strip():
        raise InputError(
            'A database needs a query. Add --query "SELECT ...", or query = "SELECT ..." under '
            "[read]."
        )
    url = _checked_url(source)
    password = _password(url)
    name = _name(url)
    engine = _engine(url.set(password=password))
    try:
        headers, columns = _fetched(engine, query, name, password)
    finally:
        engine.dispose()
    return Table(
        f"the query of {name}",
        headers,
        [column[:SAMPLE_ROWS].to_pylist() for column in columns],
        lambda positions: [columns[at] for at in positions],
        f"a database ({url.get_backend_name()})",
    )


def _checked_url(source: object) -> "URL":
    """No message quotes `source`: one that cannot be parsed may have a password anywhere."""
    try:
        import sqlalchemy
    except ImportError:
        raise InputError(
            "Reading a database needs SQLAlchemy. Install foci with the extra sql: "
            'pip install ".[sql]".'
        ) from None
    text = str(source) if files.is_path(source) else ""
    try:
        if not files.is_url(text) and Path(text).is_file():
            return sqlalchemy.URL.create("sqlite", database=text)
        url = sqlalchemy.make_url(re.sub(r"^postgres(?=[:+])", "postgresql", text))
    except (sqlalchemy.exc.ArgumentError, ValueError, OSError):
        raise InputError(
            f"With a query, the counts must be a database's URL, such as {_EXAMPLE}."
        ) from None
    written = url.password and not _VARIABLE.fullmatch(url.password)
    if written or "@" in (url.host or "") or _SECRET_OPTION.search(unquote_plus(text)):
        raise InputError(
            "The database's URL holds a password, which others could read there. Take it out, and "
            f"put it in the environment variable {PASSWORD}."
        )
    if url.drivername == "postgresql":  # SQLAlchemy's own choice depends on its version
        only_older = find_spec("psycopg2") and not find_spec("psycopg")
        url = url.set(drivername="postgresql+psycopg2" if only_older else "postgresql+psycopg")
    return url


def _password(url: "URL") -> str | None:
    """From the variable that the URL names, or the usual one. None leaves it to the driver."""
    if not url.password:
        return (os.environ.get(PASSWORD) or None) if url.username else None
    variable = url.password[2:-1]
    if variable not in os.environ:
        raise InputError(
            f"The database's URL takes its password from the environment variable {variable}, "
            "which is not set. Set it for the account that runs foci."
        )
    return os.environ[variable]


def _name(url: "URL") -> str:
    if url.get_backend_name() == "sqlite":
        return Path(url.database or "").name
    return url.database or url.host or "the database"


def _engine(url: "URL") -> "Engine":
    import sqlalchemy

    backend, options = url.get_backend_name(), dict[str, Any]()
    if backend == "sqlite":  # read-only, and a wrong path must not make an empty database
        path = files.existing(url.database or "").resolve()
        address = f"file:{quote(path.as_posix(), safe='/:')}".replace("file://", "file:////")
        options["creator"] = lambda: _sqlite(f"{address}?mode=ro")
        url = sqlalchemy.URL.create("sqlite")
    if re.search("psycopg|mysql|mariadb", url.drivername) and "connect_timeout" not in url.query:
        url = url.update_query_dict({"connect_timeout": str(_CONNECT_SECONDS)})
    try:
        return sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool, **options)
    except sqlalchemy.exc.NoSuchModuleError:
        known = listing(sqlalchemy.dialects.__all__, 8, "or")
        raise InputError(
            f"SQLAlchemy knows no database of the kind {url.drivername!r}. Start the URL with "
            f"{known}, or install the package that adds your kind."
        ) from None
    except ImportError as error:
        raise InputError(
            f"The driver for {url.drivername} is not installed, or does not load "
            f"({_first_line(error)}). Install it with pip."
        ) from None
    except (sqlalchemy.exc.ArgumentError, TypeError, ValueError):
        raise InputError(
            f"The database's URL has a part that {url.drivername} does not take. Write it as in "
            f"{_EXAMPLE}."
        ) from None


def _sqlite(address: str) -> Any:
    import sqlite3

    return sqlite3.connect(address, uri=True, timeout=_CONNECT_SECONDS)


def _fetched(
    engine: "Engine", query: str, name: str, password: str | None
) -> tuple[list[str], list[Any]]:
    """Drivers raise errors of any class. None is chained, since it may hold the password."""
    failure = (
        f"Cannot connect to the database {name}: ",
        f"Check that it is running, and check the URL and the password in {PASSWORD}.",
    )
    try:
        with engine.connect() as connection:
            failure = f"The query of {name} failed: ", "Try it in the database's own program."
            connection.execution_options(
                no_parameters=True, stream_results=True, postgresql_readonly=True
            )
            with connection.exec_driver_sql(query) as result:
                return _columns(result, name)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        said = str(getattr(error, "orig", None) or error)
    if password:
        said = said.replace(password, "***").replace(quote(password, safe=""), "***")
    raise InputError(f"{failure[0]}{_first_line(said)}. {failure[1]}")


def _first_line(said: object) -> str:
    """Later lines repeat the query, or quote a row, which may be a patient's record."""
    return " ".join(str(said).strip().partition("\n")[0].split()).rstrip(".")


def _columns(result: "CursorResult[Any]", name: str) -> tuple[list[str], list[Any]]:
    """The headers, and each column as coded text."""
    headers = [as_header(key) for key in list(result.keys())] if result.returns_rows else []
    chunks: list[list[Any]] = [[] for _ in headers]
    rows, fix = 0, "Ask for a shorter span, or let the database count with GROUP BY."
    while headers and (batch := result.fetchmany(_BATCH_ROWS)):
        rows += len(batch)
        limits.check(f"The query of {name} gives at least {{}} rows", rows, limits.CELLS, fix)
        limits.check_memory(f"The query of {name}", _CELL_BYTES * rows * len(headers), fix)
        for column, values in zip(chunks, zip(*batch, strict=True), strict=True):
            column.append(_coded(values))
    if not rows:
        raise InputError(
            f"The query of {name} gave no rows. Check its conditions, and that the database has "
            "been filled."
        )
    return headers, [pa.chunked_array(column) for column in chunks]


def _coded(values: Sequence[Any]) -> Any:
    try:
        texts = list(map(lru_cache(maxsize=None, typed=True)(_text), values))
    except TypeError:  # arrays and JSON cannot be hashed
        texts = list(map(_text, values))
    return pa.array(texts, pa.string()).dictionary_encode()


def _text(value: Any) -> str:
    """As a CSV export would have it. 12.000 becomes 12, or it might be read as thousands."""
    if isinstance(value, float | Decimal) and value != value:
        return ""
    if isinstance(value, Decimal):
        digits = f"{value:f}"
        return digits.rstrip("0").rstrip(".") if "." in digits else digits
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dt.datetime):
        return value.isoformat(" ", "seconds")
    return cell_text(bytes(value) if isinstance(value, memoryview) else value)
