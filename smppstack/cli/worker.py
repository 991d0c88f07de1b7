"""`smppstack worker`: send the rows that wait in a store."""

from typing import Annotated, Any

import typer

from smppstack.cli.common import SIMULATED, Json, Verbose, account_settings, emit, fail, note, run
from smppstack.cli.jobs import AccountUrl, Store, required, until_interrupted


def worker(
    context: typer.Context,
    store: Store = None,
    until_done: Annotated[bool, typer.Option("--until-done", help="Stop once no row is left.")] = False,
    url: AccountUrl = None,
    as_json: Json = False,
    verbose: Verbose = 0,
) -> None:
    """Help to send the account's jobs in a shared store, until Ctrl-C."""
    if not store:
        fail("name the store with --store, as redis://HOST:PORT/DB", 2)
    run(_work(store, required(url), until_done, account_settings(context), as_json), if_stopped=0)


async def _work(store: str, url: str, until_done: bool, settings: dict[str, Any], as_json: bool) -> int:
    from smppstack.batch import work
    from smppstack.store.account import SIMULATOR, account_of

    account = account_of(url)
    if as_json:
        emit({"type": "worker", "account": account, "simulated": account == SIMULATOR})
    note(f"Working on the jobs of {account} until {'they are done' if until_done else 'Ctrl-C'}.")
    if account == SIMULATOR:
        note(SIMULATED)
    with until_interrupted():
        await work(store, url, until_done=until_done, **settings)
    return 0
