"""Starting and stopping the server."""

import logging
import re
import socket
import tempfile
import threading
import webbrowser
from contextlib import closing
from pathlib import Path
from typing import Any

from waitress.server import create_server
from waitress.wasyncore import close_all

from foci.support.errors import InputError
from foci.support.text import printable
from foci.web.app import create_app
from foci.web.guards import Guard, address_of, is_loopback
from foci.web.jobs import Jobs
from foci.web.workspace import UPLOAD_BYTES, Workspace

_USUAL_PORT = 8750
_THREADS = 8


class Server:
    """It listens from the start, and answers while `run` lasts. Port 0 takes any that is free."""

    def __init__(self, file: Path, port: int | None, guard: Guard, jobs: Jobs) -> None:
        _check(guard)
        self.workspace = Workspace(file)
        if not self.workspace.folder.is_dir() or file.is_dir():
            raise InputError(f"{file} is no file in a folder that exists. Check the path.")
        self.workspace.settings()
        listener = _listener(guard.host, port)
        host, port = listener.getsockname()[:2]
        if (address := address_of(host)) and address.is_unspecified:
            host = "127.0.0.1" if address.version == 4 else "::1"
        self.address = f"http://{f'[{host}]' if ':' in host else host}:{port}/"
        self.link = self.address + ("" if guard.user_header else f"?secret={guard.secret}")
        self._channels: dict[int, Any] = {}
        self._server = create_server(
            create_app(self.workspace, guard, jobs),
            map=self._channels,
            sockets=[listener],
            threads=_THREADS,
            ident="foci",
            max_request_body_size=UPLOAD_BYTES + 10**6,
            clear_untrusted_proxy_headers=False,  # the guard decides whom to trust
        )

    def run(self) -> None:
        """Until Ctrl-C, or `stop`."""
        self._server.run()

    def stop(self) -> None:
        """From another thread."""
        self._server.task_dispatcher.shutdown()
        self._server.trigger.pull_trigger(lambda: close_all(self._channels))


def serve(file: Path, port: int | None, guard: Guard, browser: bool) -> None:
    jobs = Jobs()
    server = Server(file, port, guard, jobs)
    tempfile.tempdir = str(server.workspace.folder)  # where an upload waits until it is whole
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    print(printable(f"foci keeps its files in {server.workspace.folder}."))
    if guard.user_header:
        proxy = guard.proxy or "this computer"
        print(f"It answers only the proxy on {proxy}, at this address:")
    else:
        print("Open this link in your browser. It holds a secret, so do not share it:")
    print(f"\n  {server.link}\n\nLeave this window open. Ctrl-C stops foci.", flush=True)
    if browser and not guard.user_header:
        threading.Thread(target=webbrowser.open, args=[server.link], daemon=True).start()
    with closing(jobs):
        server.run()


def _check(guard: Guard) -> None:
    if guard.user_header is None:
        if guard.proxy or not is_loopback(guard.host):
            raise InputError(
                "Other computers could then reach these health data. Put foci behind a proxy that "
                "signs users in, and name the header that has the user with --user-header."
            )
    elif not re.fullmatch(r"[A-Za-z0-9-]+", guard.user_header):
        raise InputError(
            "--user-header takes a name of letters, digits and hyphens, such as X-Remote-User."
        )
    if guard.proxy and not address_of(guard.proxy):
        raise InputError(f"--proxy takes the proxy's IP address, not {guard.proxy!r}.")


def _listener(host: str, port: int | None) -> socket.socket:
    """Without a port, the usual one if that is free."""
    if port is not None and not 0 <= port < 2**16:
        raise InputError(f"--port must be from 0 to 65535, not {port}.")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, _USUAL_PORT if port is None else port), family=family)
    except OSError as error:
        if port is None:
            return _listener(host, 0)
        raise InputError(
            f"Cannot listen on {host}, port {port}: {error.strerror}. Check --host, or choose "
            "another --port."
        ) from None
