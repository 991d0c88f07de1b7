import json
import logging
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated, Any, Final, TextIO

import anyio
import typer

from smppstack.cli.common import Json, Verbose, emit, fail, note, plain, run
from smppstack.server import Submit, simulator
from smppstack.server.simulation.behaviour import FAULTS

LEDGER_FORMAT: Final = 1
_LIMITS: Final = "Limits"
_TRAFFIC: Final = "Traffic"
_FAULTS: Final = "Faults"


def _option(text: str, panel: str | None = None, metavar: str | None = None) -> Any:
    return typer.Option(help=text, rich_help_panel=panel, metavar=metavar, show_default=False)


def smsc(
    smpp: Annotated[int | None, _option("The SMPP port; 0 picks one. With no port given, 2775.")] = None,
    ucp: Annotated[int | None, _option("The UCP port; 0 picks one.")] = None,
    http: Annotated[int | None, _option("The port for the vendors' web interfaces.")] = None,
    smtp: Annotated[int | None, _option("The port for LINK's mail interface.")] = None,
    callback_url: Annotated[str | None, _option("Where those push receipts and inbound messages.")] = None,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    account: Annotated[list[str] | None, _option("Let only these in.", None, "USER:PASSWORD")] = None,
    profile: Annotated[str | None, _option("Behave as this vendor: mgage, link, or a TOML file.")] = None,
    tls: Annotated[
        bool, typer.Option("--tls", help="Serve TLS, with a certificate made on the spot.")
    ] = False,
    client_ca: Annotated[Path | None, _option("Demand a client certificate that this CA signed.")] = None,
    ledger: Annotated[Path | None, _option("Add a JSON line for each accepted part to this file.")] = None,
    rate: Annotated[float | None, _option("Throttle beyond this many parts in one second.", _LIMITS)] = None,
    window: Annotated[int | None, _option("Throttle beyond this many open submits a link.", _LIMITS)] = None,
    binds: Annotated[int | None, _option("Refuse links beyond this many an account.", _LIMITS)] = None,
    login_timeout: Annotated[
        float | None, _option("Close a link that has not logged in.", _LIMITS, "SECONDS")
    ] = None,
    latency: Annotated[float | None, _option("Answer submits this late.", _TRAFFIC, "MS")] = None,
    receipt_delay: Annotated[float | None, _option("Deliver this much later.", _TRAFFIC, "SECONDS")] = None,
    states: Annotated[str | None, _option("The mix, as delivered=90,expired=10.", _TRAFFIC)] = None,
    outcome: Annotated[
        list[str] | None, _option("Fix what a number gets.", _TRAFFIC, "NUMBER=OUTCOME")
    ] = None,
    inbound: Annotated[float | None, _option("Inbound messages a second for each account.", _TRAFFIC)] = None,
    fault: Annotated[
        list[str] | None, _option(f"For each submit: {', '.join(FAULTS)}, or all.", _FAULTS, "NAME[=CHANCE]")
    ] = None,
    error: Annotated[list[str] | None, _option("A status for the fault `error`.", _FAULTS, "CODE")] = None,
    late_by: Annotated[float | None, _option("How late a `late` answer is (35).", _FAULTS, "SECONDS")] = None,
    ids: Annotated[str | None, _option("Convert ids in receipts: hex-dec or dec-hex.", _FAULTS)] = None,
    cut_every: Annotated[float | None, _option("Cut every link this often.", _FAULTS, "SECONDS")] = None,
    seed: Annotated[int | None, _option("The same seed gives the same faults (0).", _FAULTS)] = None,
    as_json: Json = False,
    verbose: Verbose = 0,
) -> None:
    """Run a simulated SMSC. Unless told otherwise it accepts any login and delivers everything."""
    if any(":" not in pair for pair in account or ()):
        fail("--account takes USER:PASSWORD", 2)
    options = {
        "smpp": 2775 if {smpp, ucp, http, smtp} == {None} else smpp,
        "http": http,
        "smtp": smtp,
        "callback_url": callback_url,
        "ucp": ucp,
        "host": host,
        "accounts": dict(pair.split(":", 1) for pair in account) if account else None,
        "profile": profile,
        "tls": tls or client_ca is not None,
        "client_ca": client_ca,
        "rate": rate,
        "window": window,
        "binds": binds,
        "login_timeout": login_timeout,
        "latency_ms": latency,
        "receipt_delay": receipt_delay,
        "states": states,
        "outcomes": ",".join(outcome or ()),
        "inbound": inbound,
        "faults": ",".join(fault or ()),
        "errors": ",".join(error or ()),
        "late_by": late_by,
        "ids": ids,
        "cut_every": cut_every,
        "seed": seed,
        # Nobody could read one in memory.
        "ledger_size": 0,
    }
    logging.getLogger("smppstack.server").setLevel(logging.NOTSET)
    _allow_many_sockets()
    with ExitStack() as stack:
        try:
            file = ledger and stack.enter_context(ledger.open("a", encoding="utf-8", buffering=1))
        except OSError as problem:
            fail(f"--ledger: cannot write {ledger}: {problem.strerror}", 2)
        run(
            _serve(options, _recorder(file) if file else None, as_json),
            if_stopped=0,
            is_timed=bool(latency or rate),
        )


async def _serve(options: dict[str, Any], record: Callable[[Submit], None] | None, as_json: bool) -> int:
    async with simulator(on_accept=record, **options) as running:
        if as_json:
            trust = {"ca": running.ca, "pin": running.pin} if running.ca else {}
            emit({**running.ports, "host": running.host, **trust, "simulated": True})
        else:
            for protocol in running.ports:
                scheme = {"http": "VENDOR+http", "smtp": "link+smtp"}.get(protocol, protocol)
                print(running.url_for(scheme, password="PASSWORD"), flush=True)
        note("A simulated SMSC: no message leaves this machine. Ctrl-C stops it.")
        try:
            await anyio.sleep_forever()
        finally:
            note(f"Accepted {running.ledger.total:,} parts, and refused {running.ledger.refused.total():,}.")
    return 0


def _recorder(file: TextIO) -> Callable[[Submit], None]:
    def record(submit: Submit) -> None:
        names = (
            "id",
            "account",
            "protocol",
            "received_at",
            "sender",
            "recipient",
            "text",
            "data",
            "receipt",
            "extra",
        )
        line = {"format": LEDGER_FORMAT, **{name: getattr(submit, name) for name in names}}
        file.write(json.dumps(line | {"part": submit.part and submit.part._asdict()}, default=plain) + "\n")

    return record


def _allow_many_sockets() -> None:
    """The usual limit of 1,024 files is under our own on connections."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with suppress(ValueError, OSError):
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (max(soft, min(hard, 4096) if hard > 0 else 4096), hard)
            )
