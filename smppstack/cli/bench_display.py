"""What `bench` prints: its progress, and its figures."""

import shutil
import sys
from dataclasses import asdict
from time import monotonic
from typing import Any, Final

from smppstack.bench import wording
from smppstack.bench.figures import Summary
from smppstack.bench.record import Record
from smppstack.bench.sweep import Sweep
from smppstack.cli.common import emit, note, plain

_LOG_EVERY: Final = 2.0


class Progress:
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


def show_summary(summary: Summary, as_json: bool) -> None:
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
