"""Who may ask, and from where. Every request passes these checks before any page sees it."""

import secrets
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv6Address, ip_address
from urllib.parse import urlencode, urlsplit

from flask import Request, redirect
from werkzeug.exceptions import BadRequest, Forbidden
from werkzeug.wrappers import Response

from foci.monitoring.review import who

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src data:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": _POLICY,
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
LONGEST_NAME = 100


def address_of(text: str | None) -> IPv4Address | IPv6Address | None:
    """None for a name, or for anything else that is no IP address."""
    try:
        address = ip_address(text or "")
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def is_loopback(host: str | None) -> bool:
    address = address_of(host)
    return address.is_loopback if address else host == "localhost"


@dataclass(frozen=True)
class Guard:
    """Alone, a user needs the `secret`. With a `user_header`, all come through the proxy.

    host: where the server listens.
    proxy: the proxy's IP address; None if it runs on this computer.
    """

    host: str = "127.0.0.1"
    user_header: str | None = None
    proxy: str | None = None
    secret: str = field(default_factory=lambda: secrets.token_urlsafe(24), repr=False)

    def user(self, request: Request) -> str:
        """The name of whoever asks. A request that fails a check raises its HTTP error."""
        self._check_host(request)
        name = self._proxied_user(request) if self.user_header else self._local_user(request)
        if request.method not in ("GET", "HEAD"):
            self._check_origin(request)
        return name

    def admission(self, request: Request) -> Response | None:
        """For the printed link: keep its secret in a cookie, and take it out of the address."""
        if self.user_header or "secret" not in request.args:
            return None
        self._check_host(request)
        if not self._is_secret(request.args["secret"]):
            return None
        rest = urlencode([pair for pair in request.args.items() if pair[0] != "secret"])
        response = redirect(request.base_url + (f"?{rest}" if rest else ""), 303)
        response.set_cookie(_cookie(request), self.secret, httponly=True, samesite="Lax")
        return response

    def _is_secret(self, text: str) -> bool:
        return secrets.compare_digest(text.encode(errors="replace"), self.secret.encode())

    def _check_host(self, request: Request) -> None:
        """Another site can point a name of its own at this computer, but never a bare address."""
        try:
            name = urlsplit(f"//{request.headers.get('Host', '')}").hostname
        except ValueError:
            name = None
        by_address = not is_loopback(self.host) and (address_of(name) or name == self.host.lower())
        if not (is_loopback(name) or by_address):
            advice = "Open the link that foci serve has printed."
            if self.user_header:
                advice = "The proxy must send foci's own address in the Host header."
            raise BadRequest(f"foci does not answer to this name. {advice}")

    def _local_user(self, request: Request) -> str:
        if not self._is_secret(request.cookies.get(_cookie(request), "")):
            raise Forbidden(
                "Open the link that foci serve has printed in its window, with the secret at its "
                "end. There is a new link each time that foci starts."
            )
        return who(None) or "unknown"

    def _proxied_user(self, request: Request) -> str:
        peer = request.remote_addr
        if not (address_of(peer) == address_of(self.proxy) if self.proxy else is_loopback(peer)):
            raise Forbidden("foci answers only its proxy. Use the address that your team has.")
        raw = request.headers.get(self.user_header or "", "").strip()
        try:
            name = raw.encode("latin-1").decode()
        except UnicodeError:
            name = raw
        if not 0 < len(name) <= LONGEST_NAME:
            raise Forbidden(f"The proxy must send the user's name in {self.user_header}.")
        return name

    def _check_origin(self, request: Request) -> None:
        """Browsers set both headers themselves. Behind a proxy, Host is not the page's own name."""
        own = {request.headers.get("Host")}
        origin, site = request.headers.get("Origin"), request.headers.get("Sec-Fetch-Site")
        if self.user_header:
            if site == "same-origin":
                return
            own.add(request.headers.get("X-Forwarded-Host", "").split(",")[0].strip())
        fitting = [f"{scheme}://{host}" for host in own if host for scheme in ("http", "https")]
        if origin not in fitting or site not in (None, "same-origin"):
            raise Forbidden("This change did not come from one of foci's pages, and was not made.")


def _cookie(request: Request) -> str:
    """Browsers share cookies between ports, so each server has a name of its own."""
    return f"foci-{request.environ.get('SERVER_PORT', '')}"


def protected(response: Response) -> Response:
    """The page may load only foci's own files, and the browser keeps no copy of it."""
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)
    return response
