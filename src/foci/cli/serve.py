"""`foci serve`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from foci.cli.options import option


def serve(
    file: Annotated[
        Path,
        Argument(metavar="[FILE]", help="The settings. If there are none, the pages make them."),
    ] = Path("foci.toml"),
    port: Annotated[
        int | None, option("Default: 8750, or any other that is free.", "Server", "N")
    ] = None,
    no_browser: Annotated[
        bool, option("Only print the link.", "Server", "", "--no-browser")
    ] = False,
    host: Annotated[
        str, option("Where to listen. Default: 127.0.0.1.", "For a team", "ADDRESS")
    ] = "127.0.0.1",
    user_header: Annotated[
        str | None, option("The header in which your proxy names the user.", "For a team", "NAME")
    ] = None,
    proxy: Annotated[
        str | None, option("The proxy's IP address. Default: this computer.", "For a team", "IP")
    ] = None,
) -> None:
    """Set up the morning run, and work through its signals, in your browser."""
    from foci.web.guards import Guard
    from foci.web.server import serve

    serve(file, port, Guard(host, user_header, proxy), browser=not no_browser)
