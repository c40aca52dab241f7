"""Copying one URL to one file, within limits of time, size and patience."""

import logging
import ssl
import time
from pathlib import Path

import requests
import urllib3
from tqdm import tqdm

from recsys_mc._version import __version__
from recsys_mc.datasets.catalog import Archive
from recsys_mc.datasets.verify import Unusable

log = logging.getLogger(__name__)

TIMEOUT = 15.0  # seconds of silence
PAUSES = (0.5, 2.0)  # seconds before each retry
_SLOWEST = 2_000  # bytes a second; a slower trickle would never trip the time-out, nor end
_CHUNK = 1 << 16
_PASSING_STATUSES = (408, 429, 500, 502, 503, 504)


class _Passing(Unusable):
    """A failure that may well be over in a moment."""


def download(url: str, target: Path, archive: Archive) -> None:
    """Write the body at `url` to `target`, unverified, or raise `Unusable`."""
    for pause in PAUSES:
        try:
            return _attempt(url, target, archive)
        except _Passing as failure:
            log.info("%s: %s; trying again.", archive.name, failure)
            time.sleep(pause)
    return _attempt(url, target, archive)


def _attempt(url: str, target: Path, archive: Archive) -> None:
    try:
        with requests.get(
            url,
            stream=True,
            timeout=TIMEOUT,
            headers={"User-Agent": f"recsys-mc/{__version__}", "Accept-Encoding": "identity"},
            hooks={"response": _skip_body_of_redirect},
        ) as response:
            if response.status_code != 200:
                failure = _Passing if response.status_code in _PASSING_STATUSES else Unusable
                raise failure(f"HTTP {response.status_code}")
            _save(response, target, archive)
    except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
        raise _explain(error) from error


def _skip_body_of_redirect(response: requests.Response, **_: object) -> None:
    # requests would read it whole, whatever its size.
    if response.is_redirect:
        response.close()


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
    """Word a network error by its root cause, which requests buries several layers deep."""
    causes = [error]
    while (cause := causes[-1].__cause__ or causes[-1].__context__) and cause not in causes:
        causes.append(cause)
    for cause in reversed(causes):
        if isinstance(cause, ssl.SSLCertVerificationError):
            return Unusable(f"the server's certificate was refused ({cause.verify_message})")
        if isinstance(cause, TimeoutError):
            return Unusable(f"time-out (no data for {TIMEOUT:g} s)")
        if isinstance(cause, urllib3.exceptions.ProtocolError | ssl.SSLEOFError):
            return _Passing("the connection was cut")
    reason = getattr(causes[-1], "strerror", None) or type(error).__name__
    return Unusable(f"no connection ({reason})")
