"""A small SMTP server on either event loop, for `callback_port` and the simulator. It words as LINK does."""

import hmac
import logging
import re
import secrets
import ssl
from abc import abstractmethod
from base64 import b64decode, b64encode
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Final

import anyio
from anyio.abc import ByteStream
from anyio.streams.buffered import BufferedByteReceiveStream

from smppstack.model.secret import Concealed
from smppstack.net.accepting import Acceptor
from smppstack.net.time_limit import TimeLimit

MAX_CONNECTIONS: Final = 1000
MAX_LINE: Final = 64 * 1024
MAX_RECIPIENTS: Final = 100
MAX_ERRORS: Final = 10
READ_TIMEOUT: Final = 300.0
OK: Final = "250 Ok"
_USAGE: Final = {
    "HELO": "HELO <domain>",
    "EHLO": "EHLO <domain>",
    "AUTH": "AUTH <mechanism>",
    "MAIL": "MAIL FROM: <address>",
    "RCPT": "RCPT TO: <address>",
    **{verb: verb for verb in ("DATA", "RSET", "NOOP", "HELP", "QUIT")},
}
_PATH: Final = re.compile(r"(FROM|TO): *(?:<([^<>]*)>|([^<> ]+))(?: .*)?", re.IGNORECASE)

log = logging.getLogger("smppstack")


@dataclass(slots=True, repr=False)
class MailEnvelope:
    """A mail's sender and recipients. It has no repr, since an address may hold a password."""

    user: str | None = None
    """Who has logged in with AUTH."""
    sender: str | None = None
    recipients: list[str] = field(default_factory=list)


class MailServer(Acceptor):
    """Speaks SMTP, and leaves the decisions to a subclass. Its methods return an answer, such as `250 Ok`."""

    host = "smppstack"
    too_large = "552 The mail is too large"
    too_many = "452 Too many recipients"

    def __init__(self, max_size: int, context: ssl.SSLContext | None = None) -> None:
        super().__init__(MAX_CONNECTIONS, context)
        self.max_size = max_size

    @abstractmethod
    def greeting(self, source: str) -> str: ...

    @abstractmethod
    def admits(self, user: str, secret: str, digest: Callable[[str], str]) -> bool:
        """`digest` makes, from the right password, the secret that the client should have given."""

    @abstractmethod
    def judge_recipient(self, envelope: MailEnvelope, address: str) -> str: ...

    @abstractmethod
    async def take(self, envelope: MailEnvelope, mail: bytes) -> str | None:
        """None closes the connection without an answer."""

    async def serve(self, stream: ByteStream, source: str) -> None:
        dialogue = _Dialogue(self, stream)
        greeting = self.greeting(source)
        await dialogue.say(greeting)
        try:
            while greeting.startswith("220") and await dialogue.step():
                pass
        except anyio.DelimiterNotFound:
            await dialogue.say("500 The line is too long")
        except anyio.IncompleteRead:
            pass

    async def _answer(self, dialogue: "_Dialogue", envelope: MailEnvelope, mail: bytes) -> bool:
        self._answering += 1
        try:
            try:
                with Concealed():
                    answer = await self.take(envelope, mail)
            except Exception:
                log.exception("a fault in answering a mail")
                answer = "451 Error"
            if answer is not None:
                await dialogue.say(answer)
            return answer is not None
        finally:
            self._answering -= 1


class _Dialogue:
    """The commands of one connection."""

    def __init__(self, server: MailServer, stream: ByteStream) -> None:
        self._server = server
        self._stream = stream
        self._reader = BufferedByteReceiveStream(stream)
        self._envelope = MailEnvelope()
        self._is_greeted = False
        self._errors = 0

    async def say(self, answer: str) -> None:
        with TimeLimit(READ_TIMEOUT):
            await self._stream.send(answer.encode("ascii", "replace") + b"\r\n")

    async def step(self) -> bool:
        """Serve one command. Returns whether to go on."""
        verb, _, rest = (await self._line()).partition(" ")
        verb = verb.upper()
        if verb == "QUIT":
            await self.say("221 Bye")
            return False
        if verb == "DATA" and self._envelope.recipients:
            return await self._receive()
        answer = await self._obey(verb, rest.strip())
        self._errors += answer.startswith("5")
        if self._errors > MAX_ERRORS:
            await self.say("451 Too many errors")
            return False
        await self.say(answer)
        return True

    async def _line(self) -> str:
        with TimeLimit(READ_TIMEOUT):
            line = await self._reader.receive_until(b"\r\n", MAX_LINE)
        return line.decode(errors="replace")

    async def _obey(self, verb: str, rest: str) -> str:
        envelope, host = self._envelope, self._server.host
        if verb not in _USAGE:
            return "502 Error: command not implemented"
        if verb == "NOOP":
            return OK
        if verb == "HELP":
            return f"211 {_USAGE.get(rest.upper()) or f'next expected command: {_USAGE[self._expected()]}'}"
        if verb == "RSET":
            self._envelope = MailEnvelope(envelope.user)
            return OK
        if verb in ("HELO", "EHLO"):
            if not rest:
                return f"501 Syntax: Use '{_USAGE[verb]}'"
            self._envelope, self._is_greeted = MailEnvelope(envelope.user), True
            ways = "LOGIN CRAM-MD5 PLAIN"
            return f"250 {host}" if verb == "HELO" else f"250-{host}\r\n250-AUTH {ways}\r\n250 AUTH={ways}"
        if not self._is_greeted:
            return "503 Need HELO command"
        if (verb in ("AUTH", "MAIL")) != (envelope.sender is None) or verb == "DATA":
            return f"503 Need {'MAIL FROM or AUTH' if envelope.sender is None else 'RCPT TO'} command"
        if verb == "AUTH":
            return await self._log_in(rest)
        path = _PATH.fullmatch(rest)
        if path is None or (path[1].upper() == "FROM") != (verb == "MAIL"):
            return f"501 Syntax: {_USAGE[verb]}"
        address = path[2] or path[3] or ""
        if verb == "MAIL":
            envelope.sender = address
            return OK
        if len(envelope.recipients) >= MAX_RECIPIENTS:
            return self._server.too_many
        if (answer := self._server.judge_recipient(envelope, address)) == OK:
            envelope.recipients.append(address)
        return answer

    def _expected(self) -> str:
        if not self._is_greeted:
            return "HELO"
        return "MAIL" if self._envelope.sender is None else "DATA" if self._envelope.recipients else "RCPT"

    async def _log_in(self, rest: str) -> str:
        mechanism, _, first = rest.partition(" ")
        digest: Callable[[str], str] = str
        with suppress(ValueError):
            if mechanism.upper() == "LOGIN":
                user = await self._ask("VXNlcm5hbWU6", first)
                secret = await self._ask("UGFzc3dvcmQ6")
            elif mechanism.upper() == "PLAIN":
                one, two, three = (await self._ask("Ok", first)).split("\0")
                # RFC 4616 has the user and the password last; LINK's manual has them first.
                user, secret = (two, three) if three or not one else (one, two)
            elif mechanism.upper() == "CRAM-MD5":
                challenge = f"<{secrets.token_hex(16)}@{self._server.host}>".encode()
                user, _, secret = (await self._ask(b64encode(challenge).decode())).rpartition(" ")

                def digest(password: str) -> str:
                    return hmac.new(password.encode(errors="replace"), challenge, "md5").hexdigest()

            else:
                return "504 Unrecognized authentication type"
            if self._server.admits(user, secret, digest):
                self._envelope.user = user
                return "235 Authentication successful"
        return "535 Cannot authenticate client, retry AUTH"

    async def _ask(self, prompt: str, given: str = "") -> str:
        if not given:
            await self.say(f"334 {prompt}")
            given = await self._line()
        return b64decode(given, validate=True).decode()

    async def _receive(self) -> bool:
        envelope, self._envelope = self._envelope, MailEnvelope(self._envelope.user)
        await self.say("354 End data with <CR><LF>.<CR><LF>")
        mail = bytearray()
        with TimeLimit(READ_TIMEOUT):
            # Only CRLF ends a line, so that a text cannot end its mail with a bare line feed and a dot.
            while (line := await self._reader.receive_until(b"\r\n", MAX_LINE)) != b".":
                if len(mail) <= self._server.max_size:
                    mail += line.removeprefix(b".") + b"\r\n"
        if len(mail) > self._server.max_size:
            await self.say(self._server.too_large)
            return True
        return await self._server._answer(self, envelope, bytes(mail))
