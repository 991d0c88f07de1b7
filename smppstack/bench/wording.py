"""Figures and findings in words, for the terminal and the report alike."""

from typing import Final

from smppstack.bench.figures import Code, Limit, Receipts, Recommendation, StepFigures
from smppstack.bench.histogram import Percentiles
from smppstack.bench.plan import Plan
from smppstack.bench.target import Target

STEP_HEADINGS: Final = ("window", "binds", "sent", "accepted", "rate", "p50 ms", "p99 ms", "CPU", "limit")
LATENCY_FROM: Final = {"written": "from write to answer", "due": "from when a message was due"}


def number(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def spread(latency: Percentiles) -> str:
    if not latency.samples:
        return "nothing was timed"
    return ", ".join(f"{name} {number(getattr(latency, name))} ms" for name in ("p50", "p90", "p99", "max"))


def step_cells(step: StepFigures) -> tuple[str, ...]:
    latency = step.latency_ms
    values = (step.window, step.binds, step.sent, step.accepted, step.rate, latency.p50, latency.p99)
    return (*map(number, values), f"{step.cpu:.0%}", step.limit)


def code_label(code: Code) -> str:
    return f"{code.outcome}, {code.name}" + ("" if code.code is None else f" ({code.code})")


def receipt_counts(receipts: Receipts) -> str:
    counts = {**receipts.states, "missing": receipts.missing, "unmatched": receipts.unmatched}
    return ", ".join(f"{count:,} {name}" for name, count in counts.items() if count) or "none"


def as_query(advice: Recommendation) -> str:
    return f"window={advice.window}&binds={advice.binds}&rate={advice.rate:.10g}"


def verdict(step: StepFigures, target: Target) -> str:
    sharing = ", the simulator's work included" if target.simulated else ""
    if step.limit is Limit.THROTTLE and step.rate == step.mean_rate:
        return "The SMSC was the limit: it throttled, but at no steady rate. Try a smaller --window."
    return {
        Limit.THROTTLE: f"The SMSC was the limit: it throttled at about {number(step.rate)} messages a"
        f" second. With the client's pauses, the mean was {number(step.mean_rate)}.",
        Limit.SMSC: "The SMSC, or the network to it, was the limit: more open requests gave no higher rate.",
        Limit.WINDOW: "The window was the limit: the client waited for answers with all of it in use."
        f" To see whether the SMSC takes more, try --window {step.window},{step.window * 4}.",
        Limit.CLIENT: f"The client was the limit, not the SMSC: it was busy {step.cpu:.0%} of the time"
        f"{sharing}. The SMSC may take more, and the latency includes the client's own work.",
        Limit.RATE_SETTING: f"Our own setting rate={number(target.settings.rate)} was the limit, not the"
        " SMSC. Raise it in the URL to load the SMSC further.",
        Limit.OFFERED_RATE: "The SMSC kept up with --rate. Raise it, or leave it out, to find the limit.",
        Limit.LINK: f"Lost links were the limit (reconnects: {step.reconnects:,}).",
        Limit.FAILURES: "Most messages failed, so the rate says little. See the outcomes.",
        Limit.TOO_SHORT: "Too few messages to fill the window twice, so no limit showed. Send more.",
    }[step.limit]


def recommendation_reason(step: StepFigures, share: float, is_sweep: bool) -> str:
    window = (
        "The fewest binds and the smallest window that came within 5% of the best rate"
        if is_sweep
        else "The only window tried"
    )
    rate = {
        Limit.THROTTLE: f"{share:.0%} of the rate that the SMSC allowed",
        Limit.RATE_SETTING: "the rate as it is set, which held",
        Limit.OFFERED_RATE: "the rate offered, which held",
    }.get(step.limit, f"{share:.0%} of the rate that it reached")
    return f"{window}, and {rate}."


def warnings(best: StepFigures, steps: list[StepFigures], plan: Plan, complete: bool) -> list[str]:
    found = [] if complete else ["The test was stopped early. These are the figures so far."]
    if best.seconds < 1 and not best.throttled:
        found.append("The load lasted under a second, too short to meet a limit on messages a second.")
    # A late timer at the very end leaves a few behind.
    if backlog := sum(step.backlog for step in steps if step.backlog > step.sent / 100):
        found.append(f"{backlog:,} messages fell due and were never sent; no latency counts their wait.")
    if best.latency_ms.samples < 0.9 * best.accepted:
        found.append(
            f"The latency is that of {best.latency_ms.samples:,} of {best.sent:,} messages."
            " The rest were open when the test ended."
        )
    return found
