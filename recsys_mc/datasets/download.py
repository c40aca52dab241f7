"""Copying one URL to one file, with retries, a time-out and a size limit."""

import logging
import os
import ssl
import time
from pathlib import Path

import requests
import urllib3
from tqdm import tqdm
from urllib3.exceptions import InvalidHeader

from recsys_mc._version import __version__
from recsys_mc.datasets.catalog import Archive
from recsys_mc.datasets.verify import Unusable
from recsys_mc.errors import inform

TIMEOUT = 15.0  # seconds of silence
PAUSES = (0.5, 2.0)  # seconds before each retry
LONGEST_WAIT = 60.0  # seconds; a server that asks for more is passed over
_SLOWEST = 2_000  # bytes a second; a slower trickle would never trip the time-out, nor end
_CHUNK = 1 << 16
_TRANSIENT_STATUSES = (408, 429, 500, 502, 503, 504)
_PROXY_LOGIN = (
    "the proxy asks for a login (HTTP 407); give it in HTTPS_PROXY or HTTP_PROXY, as in "
    "http://name:password@proxy:port"
)


class _Transient(Unusable):
    """A failure that is worth a retry, after at least `wait` seconds."""

    def __init__(self, reason: str, wait: float = 0.0) -> None:
        super().__init__(reason)
        self.wait = wait


def download(url: str, target: Path, archive: Archive) -> None:
    """Write the body at `url` to `target`, unverified, or raise `Unusable`."""
    for pause in PAUSES:
        try:
            return _attempt(url, target, archive)
        except _Transient as failure:
            wait = max(pause, failure.wait)
            inform(f"{archive.name}: {failure}; trying again in {wait:.2g} s.")
            time.sleep(wait)
    return _attempt(url, target, archive)


def _attempt(url: str, target: Path, archive: Archive) -> None:
    with _request(url) as response:
        if response.status_code != 200:
            raise _refusal(response)
        try:
            _save(response, target, archive)
        except urllib3.exceptions.ReadTimeoutError as error:
            raise _Transient(f"time-out (the transfer stalled for {TIMEOUT:g} s)") from error
        except urllib3.exceptions.HTTPError as error:
            raise _explain(error) from error


def _request(url: str) -> requests.Response:
    redirects = []

    def note_redirect(response: requests.Response, **_: object) -> None:
        if response.is_redirect:
            redirects.append(response.headers["Location"])
            response.close()  # or requests would read its body whole, whatever its size

    try:
        return requests.get(
            url,
            stream=True,
            timeout=TIMEOUT,
            headers={"User-Agent": f"recsys-mc/{__version__}", "Accept-Encoding": "identity"},
            hooks={"response": note_redirect},
        )
    except requests.TooManyRedirects as error:
        raise Unusable("redirects that never end") from error
    except ValueError as error:  # which every refusal of an address is
        if redirects:
            raise Unusable(f"a malformed redirect (to {redirects[-1][:80]!a})") from error
        raise Unusable("a malformed address, of the location or of the proxy") from error
    except (OSError, urllib3.exceptions.HTTPError) as error:
        raise _explain(error) from error


def _refusal(response: requests.Response) -> Unusable:
    status = response.status_code
    if status not in _TRANSIENT_STATUSES:
        return Unusable(_PROXY_LOGIN if status == 407 else f"HTTP {status}")
    try:
        wait = urllib3.Retry().parse_retry_after(response.headers.get("Retry-After", "0"))
    except (InvalidHeader, ValueError, OverflowError):
        wait = 0
    if wait > LONGEST_WAIT:
        return Unusable(f"HTTP {status} (the server asks for a wait of {wait:,.0f} s or more)")
    return _Transient(f"HTTP {status}", wait)


def _save(response: requests.Response, target: Path, archive: Archive) -> None:
    # read1 (urllib3 2.2 and later) returns what has arrived, where read waits for a full chunk.
    read = getattr(response.raw, "read1", response.raw.read)
    total = response.raw.length_remaining or archive.size
    started, received = time.monotonic(), 0
    # Whoever turns the package's notices off, as --quiet does, wants no bar. None: on a terminal.
    off = logging.getLogger("recsys_mc").level > logging.INFO or None
    bar = tqdm(desc=archive.name, total=total, unit="B", unit_scale=True, leave=False, disable=off)
    with bar, target.open("wb") as file:
        while chunk := read(_CHUNK, decode_content=True):
            received += len(chunk)
            if received > archive.size_limit:
                raise Unusable(f"too large (over the size limit of {archive.size_limit:,} bytes)")
            if time.monotonic() - started > 2 * TIMEOUT + received / _SLOWEST:
                raise Unusable(f"time-out (slower than {_SLOWEST:,} bytes a second)")
            file.write(chunk)
            bar.update(len(chunk))


def _explain(error: BaseException) -> Unusable:
    """Describe a network error by its root cause, which requests buries several layers deep."""
    causes = [error]
    while (cause := causes[-1].__cause__ or causes[-1].__context__) and cause not in causes:
        causes.append(cause)
    bundle = next(filter(os.environ.get, ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")), None)
    for cause in reversed(causes):
        if isinstance(cause, ssl.SSLCertVerificationError):
            return Unusable(f"the server's certificate was refused ({cause.verify_message})")
        if "Tunnel connection failed: 407" in str(cause):
            return Unusable(_PROXY_LOGIN)
        if bundle and _blames_bundle(cause):
            return Unusable(
                f"{bundle} names {os.environ[bundle]}, which is not a file of certificates; "
                "correct it or unset it"
            )
        if isinstance(cause, TimeoutError):
            return Unusable(f"time-out (no data for {TIMEOUT:g} s)")
        if isinstance(cause, urllib3.exceptions.ProtocolError | ssl.SSLEOFError):
            return _Transient("the connection was cut")
    reason = getattr(causes[-1], "strerror", None) or type(error).__name__
    return Unusable(f"no connection ({reason})")


def _blames_bundle(cause: BaseException) -> bool:
    unreadable = getattr(cause, "library", "") in ("X509", "PEM")  # of an SSLError
    return unreadable or "TLS CA certificate bundle" in str(cause)
