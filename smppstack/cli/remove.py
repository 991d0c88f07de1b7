"""`smppstack remove`: delete a job from its store."""

from typing import Annotated

import typer

from smppstack.cli.common import fail, note, run
from smppstack.cli.jobs import Store


def remove(
    job: Annotated[str, typer.Argument(help="The job's name, as `status` shows it.")], store: Store = None
) -> None:
    """Take a job out of its store. Running it again then texts everyone again."""
    if not store:
        fail("name the store with --store: FILE.smppstack beside the input, or redis://HOST:PORT/DB", 2)
    run(_remove(store, job), if_stopped=1)


async def _remove(store: str, job: str) -> int:
    from smppstack.batch import remove_job

    await remove_job(store, job)
    note(f"Removed the job {job!r}.")
    return 0
