from pathlib import Path
from typing import Annotated

import typer

from smppstack import ConfigError
from smppstack.cli.common import Json, emit, fail, note, run
from smppstack.cli.jobs import Out, Store, check_out, show_job


def status(
    file: Annotated[str | None, typer.Argument(help="The job's input file, or its store.")] = None,
    store: Store = None,
    job: Annotated[str | None, typer.Option(metavar="NAME", help="Only this job of the store.")] = None,
    out: Out = None,
    inbound: Annotated[
        bool, typer.Option("--inbound", help="Print the stored inbound messages as JSON.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Show the jobs in a store, also while they run."""
    from smppstack.batch.stores import place_of

    if not store:
        if not file:
            fail("name the job's input file, or its store with --store", 2)
        store = place_of(file)
    check_out(out, file, store)
    run(_status(store, job, out, inbound, as_json), if_stopped=1)


async def _status(store: str, job: str | None, out: Path | None, inbound: bool, as_json: bool) -> int:
    from smppstack.batch import read_store

    async with read_store(store) as reader:
        if inbound:
            async for fields in reader.inbound():
                emit(fields)
            return 0
        names = [job] if job else await reader.jobs()
        summaries = [await reader.summary(name) for name in names]
        if out is not None:
            real = [summary.job for summary in summaries if not summary.simulated] or names
            if len(real) != 1:
                raise ConfigError(
                    f"--out: name one job with --job; the store has {', '.join(names) or 'none'}"
                )
            await reader.write_csv(real[0], out)
        if not names:
            note("The store has no job.")
        for summary in summaries:
            await show_job(summary, reader.rows(summary.job), as_json)
    return 0
