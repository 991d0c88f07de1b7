import shutil
import sys
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from time import monotonic
from typing import Annotated, Any, Final

import typer

from smppstack import ConfigError
from smppstack.bench import wording
from smppstack.bench.figures import Summary
from smppstack.bench.plan import DEFAULT_TEXT, FICTIONAL_NUMBERS, Plan
from smppstack.bench.record import Record
from smppstack.bench.report import render
from smppstack.bench.sweep import Sweep
from smppstack.bench.target import Target
from smppstack.cli.common import (
    SIMULATED,
    Json,
    Url,
    Verbose,
    account_settings,
    emit,
    fail,
    note,
    pairs,
    plain,
    run,
)
from smppstack.model.checks import SECONDS, amount, check_all, list_of, whole
from smppstack.model.settings import Settings

_LOCAL_SECONDS: Final = 5.0
_REMOTE_COUNT: Final = 100
_LOG_EVERY: Final = 2.0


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
    sender: Annotated[
        str | None, typer.Option("--from", help="A number, or a name of up to 11 characters.")
    ] = None,
    extra: Annotated[
        list[str] | None, typer.Option(metavar="K=V", help="A vendor's parameter, a TLV or a raw field.")
    ] = None,
    receipts: Annotated[bool, typer.Option("--receipts", help="Ask for receipts, and time them.")] = False,
    wait: Annotated[float, typer.Option(min=0, help="Seconds to wait for a step's last receipts.")] = 30,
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


class _Display:
    """One line that is redrawn on a terminal; elsewhere, a line now and then."""

    def __init__(self, sweep: Sweep) -> None:
        self._sweep = sweep
        self._is_live = sys.stderr.isatty()
        self._logged_at = monotonic()

    def show(self, record: Record) -> None:
        line = (
            f"[{len(self._sweep.records)}/{len(self._sweep.plan.steps)}] window {record.window}"
            f" x {record.binds}, {record.seconds:.0f} s: {wording.number(record.recent_rate)}/s,"
            f" {record.accepted:,} accepted"
        )
        others = {
            "failed": record.failures.total(),
            "throttled": record.throttled,
            "receipts due": record.missing_receipts,
        }
        line += "".join(f", {count:,} {name}" for name, count in others.items() if count)
        if len(record.slices) > 1 and (median := record.slices[-2].latency.percentiles().p50) is not None:
            line += f", p50 {wording.number(median)} ms"
        if self._is_live:
            self.draw(line)
        elif monotonic() - self._logged_at >= _LOG_EVERY:
            self._logged_at = monotonic()
            note(line)

    def draw(self, line: str) -> None:
        if self._is_live:
            width = shutil.get_terminal_size().columns - 1
            print(f"\r{line:<{width}.{width}}", end="\r", file=sys.stderr, flush=True)


async def _bench(sweep: Sweep, report: Path | None, as_json: bool) -> int:
    display = _Display(sweep)
    try:
        await sweep.run(display.show)
    finally:
        # Also on Ctrl-C, and when a later step cannot log in.
        display.draw("")
        summary = sweep.summary()
        if summary is not None:
            _tell(summary, as_json)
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


def _tell(summary: Summary, as_json: bool) -> None:
    if as_json:
        emit(asdict(summary))
        return
    if len(summary.steps) > 1:
        rows = [wording.STEP_HEADINGS, *map(wording.step_cells, summary.steps)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            print("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)))
        print()
    lines: list[tuple[str, Any]] = [
        ("sent", f"{summary.sent:,} to {summary.target}"),
        ("accepted", f"{summary.accepted:,}"),
        *(("failed", f"{one.count:,} {wording.code_label(one)}: {one.error}") for one in summary.codes),
        ("rate", f"{wording.number(summary.rate)} messages a second"),
        ("latency", f"{wording.spread(summary.latency_ms)} ({wording.LATENCY_FROM[summary.latency_from]})"),
    ]
    if summary.receipts is not None and summary.receipt_latency_ms is not None:
        counts = wording.receipt_counts(summary.receipts)
        lines.append(("receipts", f"{counts}; {wording.spread(summary.receipt_latency_ms)}"))
    lines.append(("limit", summary.verdict))
    if advice := summary.recommendation:
        lines += [("recommended", wording.as_query(advice)), ("", advice.reason)]
    for label, value in lines + [("note", warning) for warning in summary.warnings]:
        print(plain(f"{label:<12} {value}"), flush=True)
