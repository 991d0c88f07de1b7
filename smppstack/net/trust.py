"""Whom a client trusts, and what it presents."""

import logging
import ssl
from base64 import b64encode
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Final

import anyio
from cryptography import x509

from smppstack.errors import ConfigError
from smppstack.model.settings import Settings
from smppstack.net.certificates import pin_of, present, read_identity, trust
from smppstack.net.tls import TlsConnection
from smppstack.net.transport import Connection

NEAR_ITS_END: Final = timedelta(days=30)

log = logging.getLogger("smppstack")


class Trust:
    """One account's TLS: its context, the check of its pins, and warnings of certificates that expire."""

    def __init__(self, settings: Settings, calendar: Callable[[], datetime]) -> None:
        self._pins = settings.pin
        self._calendar = calendar
        self._ends: dict[str, datetime] = {}
        self.context = context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.minimum_version = ssl.TLSVersion.TLSv1_2
        if settings.ca is not None:
            trust(context, settings.ca)
        elif settings.pin:
            # A pin names the one key that will do, which says more than any signature on it.
            context.check_hostname = False
            context.verify_mode = ssl.CERT_NONE
        else:
            context.load_default_certs()
        if settings.cert is not None:
            identity = read_identity(settings.cert, settings.key, settings.passphrase)
            present(context, identity)
            self._note(f"the client certificate {settings.cert}", identity.chain[0])
        elif settings.key is not None:
            raise ConfigError("key: it needs the certificate that goes with it, in `cert`")

    def secure(self, connection: Connection, host: str) -> TlsConnection:
        return TlsConnection(connection, self.context, host, lambda der: self.objection(host, der))

    async def remind_daily(self) -> None:
        """Warn again of each certificate that is near its end. A link may last for months."""
        while True:
            await anyio.sleep(timedelta(days=1).total_seconds())
            for name in self._ends:
                self._warn(name)

    def objection(self, host: str, der: bytes) -> str | None:
        try:
            certificate = x509.load_der_x509_certificate(der)
        except (ValueError, x509.InvalidVersion):
            # OpenSSL is more lenient, and without a pin its verdict stands.
            return (
                "TLS failed: the server's certificate cannot be read to check `pin`" if self._pins else None
            )
        if self._pins and (found := pin_of(certificate)) not in self._pins:
            return (
                f"TLS failed: the server's key has the pin {b64encode(found).decode()}, which is not in"
                " `pin`; nothing was sent. Add it only if your provider confirms the change"
            )
        self._note(f"the certificate of {host}", certificate)
        return None

    def _note(self, name: str, certificate: x509.Certificate) -> None:
        if self._ends.get(name) != certificate.not_valid_after_utc:
            self._ends[name] = certificate.not_valid_after_utc
            self._warn(name)

    def _warn(self, name: str) -> None:
        left = self._ends[name] - self._calendar()
        if left < NEAR_ITS_END:
            tense = "expires" if left > timedelta(0) else "expired"
            log.warning("%s %s on %s; have it renewed", name, tense, f"{self._ends[name]:%Y-%m-%d}")
