"""Certificates and keys from the files that providers hand out: PEM, DER and PKCS#12."""

import secrets
import ssl
import tempfile
from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Final, NamedTuple

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.types import PrivateKeyTypes
from cryptography.hazmat.primitives.serialization import Encoding, PrivateFormat, PublicFormat, pkcs12

from smppstack.errors import ConfigError

MAX_FILE: Final = 16 * 1024 * 1024


class Identity(NamedTuple):
    """What one end presents: its certificate, then those that signed it; and its key."""

    chain: list[x509.Certificate]
    key: PrivateKeyTypes


def pin_of(holder: x509.Certificate | PrivateKeyTypes) -> bytes:
    return sha256(holder.public_key().public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)).digest()


def trust(context: ssl.SSLContext, ca: Path) -> None:
    certificates = _certificates(_read("ca", ca))
    if not certificates:
        raise ConfigError(f"ca: {ca} holds no certificate; give a PEM or DER file")
    context.load_verify_locations(cadata=b"".join(one.public_bytes(Encoding.DER) for one in certificates))
    # What the user names is trusted, be it a root or not.
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN


def read_identity(cert: Path, key: Path | None, passphrase: str) -> Identity:
    data = _read("cert", cert)
    secret = passphrase.encode(errors="surrogateescape") or None
    chain = _certificates(data)
    private = None
    if not chain:
        with suppress(ValueError, UnsupportedAlgorithm):
            private, leaf, others = pkcs12.load_key_and_certificates(data, secret)
            chain = [leaf, *others] if leaf else others
        if not chain:
            raise ConfigError(
                f"cert: {cert} is no PEM or DER certificate, and does not open as PKCS#12;"
                f" {'check' if secret else 'if it is that, set'} `passphrase`"
            )
    if key is not None:
        private = _private_key(_read("key", key), secret, f"key: {key}")
    private = private or _private_key(data, secret, f"cert: {cert}")
    chain.sort(key=lambda one: pin_of(one) != pin_of(private))
    if pin_of(chain[0]) != pin_of(private):
        raise ConfigError(f"key: it does not belong to the certificate in {cert}")
    return Identity(chain, private)


def present(context: ssl.SSLContext, identity: Identity) -> None:
    """The ssl module reads keys from files only, so this one is on disk for a moment, encrypted."""
    chain, key = identity
    secret = secrets.token_hex(32).encode()
    pem = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, serialization.BestAvailableEncryption(secret))
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "identity.pem")
        file.write_bytes(pem + b"".join(one.public_bytes(Encoding.PEM) for one in chain))
        try:
            context.load_cert_chain(file, password=secret)
        except ssl.SSLError as error:
            raise ConfigError(f"cert: OpenSSL will not use it ({error.reason}); ask for a new one") from None


def _read(name: str, file: Path) -> bytes:
    try:
        with file.open("rb") as opened:
            data = opened.read(MAX_FILE + 1)
    except (OSError, ValueError) as error:
        raise ConfigError(f"{name}: cannot read {file}: {getattr(error, 'strerror', error)}") from None
    if len(data) > MAX_FILE:
        raise ConfigError(f"{name}: {file} is over the limit of {MAX_FILE:,} octets")
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        # PEM that a Windows shell has saved as UTF-16.
        return data.decode("utf-16", "replace").encode()
    return data.removeprefix(b"\xef\xbb\xbf")


def _certificates(data: bytes) -> list[x509.Certificate]:
    with suppress(ValueError):
        return x509.load_pem_x509_certificates(data)
    with suppress(ValueError):
        return [x509.load_der_x509_certificate(data)]
    return []


def _private_key(data: bytes, secret: bytes | None, source: str) -> PrivateKeyTypes:
    is_pem = b"-----BEGIN" in data
    load: Callable[[bytes, bytes | None], PrivateKeyTypes] = (
        serialization.load_pem_private_key if is_pem else serialization.load_der_private_key
    )
    try:
        key = load(data, None)
    except TypeError:
        try:
            key = load(data, secret)
        except (TypeError, ValueError):
            cure = "the `passphrase` is wrong" if secret else "set `passphrase`"
            raise ConfigError(f"{source} has an encrypted key; {cure}") from None
    except (ValueError, UnsupportedAlgorithm):
        raise ConfigError(
            f"{source} holds no private key; name a PEM or DER file with one in `key`"
        ) from None
    return key
