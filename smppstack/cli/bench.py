"""`smppstack bench`: load-test an account."""

import sys
from datetime import datetime
from pathlib import Path
from typing import Annotated, Final

import typer

from smppstack import ConfigError
from smppstack.bench.figures import Summary
from smppstack.bench.plan import DEFAULT_TEXT, FICTIONAL_NUMBERS, Plan
from smppstack.bench.report import render
from smppstack.bench.sweep import Sweep
from smppstack.bench.target import Target
from smppstack.cli.bench_display import Progress, show_summary
from smppstack.cli.common import (
    SIMULATED,
    Extra,
    Json,
    Sender,
    Url,
    Verbose,
    account_settings,
    fail,
    note,
    pairs,
    run,
)
from smppstack.cli.leftovers import Leftovers
from smppstack.model.checks import SECONDS, amount, check_all, list_of, whole
from smppstack.model.settings import Settings

_LOCAL_SECONDS: Final = 5.0
_REMOTE_COUNT: Final = 100


def bench(
    context: typer.Context,
    count: Annotated[int | None, typer.Option(help="Messages a step.")] = None,
    duration: Annotated[
        float | None, typer.Option(help="Seconds a step. With neither: 5 s, or 100 messages to another host.")
    ] = None,
    rate: Annotated[
        float | None, typer.Option(help="Offer this many messages a second. Without it, flat out.")
    ] = None,
    window: Annotated[str | None, typer.Option(metavar="N,N", help="The windows to try, as 1,10,50.")] = None,
    binds: Annotated[str | None, typer.Option(metavar="N,N", help="The numbers of links to try.")] = None,
    to: Annotated[
        list[str] | None, typer.Option(help="The recipient; several take turns. Another host needs one.")
    ] = None,
    text: Annotated[str, typer.Option(help="The text of each message.")] = DEFAULT_TEXT,
    sender: Sender = None,
    extra: Extra = None,
    receipts: Annotated[bool, typer.Option("--receipts", help="Ask for receipts, and time them.")] = False,
    wait: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="How long to wait for a step's last receipts.")
    ] = 30,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Write an HTML report.")] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask before sending to another host.")] = False,
    url: Url = None,
    as_json: Json = False,
    verbose: Verbose = 0,
) -> None:
    """Load-test an SMSC: its rate, its latency, and the window and rate to use with it."""
    try:
        target = Target.of(url or "sim://", **account_settings(context))
        given = {
            "--count": (whole(10**12), count),
            "--duration": (SECONDS, duration),
            "--rate": (amount("messages a second"), rate),
            "--wait": (amount("seconds", zero=True), wait),
        }
        check_all({option: pair for option, pair in given.items() if pair[1] is not None})
        windows, links = _swept("window", window, target), _swept("binds", binds, target)
        if receipts:
            target.check_receipts()
    except ConfigError as error:
        fail(str(error), 2)
    if count is None and duration is None:
        count, duration = (_REMOTE_COUNT, None) if target.remote_hosts else (None, _LOCAL_SECONDS)
    recipients = tuple(to or FICTIONAL_NUMBERS)
    plan = Plan(
        windows,
        links,
        count,
        duration,
        rate,
        recipients,
        text,
        sender,
        pairs("--extra", extra),
        receipts,
        wait,
    )
    if target.remote_hosts:
        _confirm(target, plan, bool(to), yes)
    if report is not None:
        _check_writable(report)
    run(_bench(Sweep(target, plan), report, as_json), if_stopped=1, is_timed=True)


def _swept(name: str, given: str | None, target: Target) -> tuple[int, ...]:
    if given is None:
        return (getattr(target.settings, name),)
    values = list_of(str)(given) or [given]
    return tuple(sorted({getattr(Settings.of({name: value}), name) for value in values}))


def _confirm(target: Target, plan: Plan, has_recipient: bool, yes: bool) -> None:
    hosts = " and ".join(target.remote_hosts)
    if not has_recipient:
        fail(f"messages through {hosts} may be delivered and billed; name a number of your own with --to", 2)
    most, steps = plan.most_a_step, len(plan.steps)
    load = f"{most * steps:,} messages" if most else f"all it can in {(plan.duration or 0) * steps:g} s"
    note(f"This sends {load} to {', '.join(plan.recipients)} through {hosts}. Each part may be billed.")
    if plan.receipts:
        note("It also consumes the account's receipts, those for other programs included.")
    if not yes and not sys.stdin.isatty():
        fail("there is no terminal to confirm that on; add --yes", 2)
    if not yes and not typer.confirm("Go on?", err=True):
        fail("not confirmed; nothing was sent", 1)


def _check_writable(report: Path) -> None:
    """Before the load rather than after it, and without harming an earlier report."""
    try:
        is_new = not report.exists()
        report.open("a").close()
        if is_new:
            report.unlink()
    except OSError as problem:
        fail(f"--report: cannot write {report}: {problem.strerror}", 2)


async def _bench(sweep: Sweep, report: Path | None, as_json: bool) -> int:
    progress, leftovers = Progress(sweep), Leftovers()
    try:
        await sweep.run(progress.show, leftovers.add)
    finally:
        # Also on Ctrl-C, and when a later step cannot log in.
        progress.draw("")
        leftovers.report()
        summary = sweep.summary()
        if summary is not None:
            show_summary(summary, as_json)
        if sweep.target.simulated:
            note(SIMULATED)
        is_saved = report is None or (summary is not None and _save(report, summary, sweep.plan))
    if summary is None:
        note("error: no message was sent; raise --duration")
    return 0 if summary is not None and summary.is_clean and is_saved else 1


def _save(report: Path, summary: Summary, plan: Plan) -> bool:
    try:
        report.write_text(render(summary, plan, datetime.now().astimezone()), "utf-8", "replace")
    except OSError as problem:
        note(f"error: --report: cannot write {report}: {problem.strerror}")
        return False
    note(f"The report is in {report}.")
    return True
