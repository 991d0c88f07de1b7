"""A certificate that a server makes for itself."""

import ipaddress
import ssl
from datetime import datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding

from smppstack.errors import ConfigError
from smppstack.net.certificates import Identity, pin_of, present, trust


class OwnCertificate:
    """Self-signed, for `host` and the loopback names. With `client_ca`, clients must present one of its."""

    def __init__(self, host: str, now: datetime, client_ca: Path | None = None) -> None:
        key = ec.generate_private_key(ec.SECP256R1())
        name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "smppstack simulator")])
        hosts = [_name(one) for one in dict.fromkeys((host, "localhost", "127.0.0.1", "::1")) if one]
        certificate = (
            x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number())
            .not_valid_before(now - timedelta(days=1))
            .not_valid_after(now + timedelta(days=365))
            .add_extension(x509.SubjectAlternativeName(hosts), critical=False)
            .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
            .add_extension(
                x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key()), critical=False
            )
            .sign(key, hashes.SHA256())
        )
        self.pem = certificate.public_bytes(Encoding.PEM)
        self.pin = pin_of(certificate)
        self.context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        present(self.context, Identity([certificate], key))
        if client_ca is not None:
            try:
                trust(self.context, client_ca)
            except ConfigError as error:
                raise ConfigError(f"client_ca: {str(error).removeprefix('ca: ')}") from None
            self.context.verify_mode = ssl.CERT_REQUIRED


def _name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host.encode("idna").decode())
