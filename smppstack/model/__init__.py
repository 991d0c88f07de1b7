"""What users send, get back and set: `Message`, `Result`, `Receipt`, `Inbound`, `Settings` and `Profile`.

- Nothing here writes or reads a protocol, does I/O or reads a clock.
- Building a `Message` never raises. A wrong one becomes a `Result` when it is sent.
- A setting is checked once, by the check on its dataclass field, and the `ConfigError` names it.
- No password reaches a repr, an error, or the variables of a traceback (see `Concealed`).
- `Message`, `Result` and `Receipt` are made for each text, so they are compiled, and not dataclasses.
"""
