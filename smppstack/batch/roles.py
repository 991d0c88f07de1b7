"""What can be done to a store's jobs without their input."""

import logging
from collections.abc import Awaitable, Callable
from typing import Final, Unpack

import anyio

from smppstack.batch.reading import find_job
from smppstack.client.client import Client
from smppstack.client.seams import InboundHandler, ReceiptHandler
from smppstack.keywords import WorkerKeywords
from smppstack.model.secret import Concealed
from smppstack.store import Place, open_store
from smppstack.store.account import account_of
from smppstack.store.base import Store
from smppstack.store.errors import StoreError
from smppstack.store.recorder import DeliveryRecorder
from smppstack.store.worker import working

log = logging.getLogger("smppstack")

_LOOK_AGAIN: Final = 1.0


async def work(
    store: Place, url: str, *, until_done: bool = False, **settings: Unpack[WorkerKeywords]
) -> None:
    """Send the rows of every job that this account has in the store, or comes to have.

    It runs until it is cancelled, and then drains; with `until_done`, until no row is left.
    """
    with Concealed():
        account = account_of(url)
        async with open_store(store, "write") as opened:
            has_seen_job = await _warn_if_foreign(opened, account)
            async with working(opened, url, account, DeliveryRecorder(account), dict(settings)) as worker:
                worker.send(0)
                looked = anyio.current_time()
                while not (until_done and await _is_done(opened, account) and not worker.has_rows):
                    await worker.pause()
                    # Workers are usually started before the first job.
                    if not has_seen_job and anyio.current_time() > looked + _LOOK_AGAIN:
                        has_seen_job = await _warn_if_foreign(opened, account)
                        looked = anyio.current_time()


async def listen(
    store: Place,
    url: str,
    *,
    on_receipt: ReceiptHandler | None = None,
    on_inbound: InboundHandler | None = None,
    until: Callable[[Client], Awaitable[object]] | None = None,
    **settings: Unpack[WorkerKeywords],
) -> None:
    """Store every receipt and inbound message. A handler is called once its item is stored.

    `until` is called with the client after the login, and the listening ends when it returns.
    """
    with Concealed():
        account = account_of(url)
        recorder = DeliveryRecorder(
            account, takes_unmatched=True, on_receipt=on_receipt, on_inbound=on_inbound
        )
        async with open_store(store, "create") as opened:
            if not await _warn_if_foreign(opened, account):
                log.warning("%s has no job, so no receipt that it takes will match a row", opened.name)
            async with working(opened, url, account, recorder, dict(settings), only_listens=True) as worker:
                with worker.failure_scope:
                    await (anyio.sleep_forever() if until is None else until(worker.client))


async def remove_job(store: Place, job: str) -> None:
    """Forget a job, its rows and their receipts. Running its input again then texts everyone again.

    Rows that it has not sent are never sent. Raises `StoreError` while a process is sending the job.
    """
    with Concealed():
        async with open_store(store, "write") as opened:
            if not await opened.remove(await find_job(opened, job)):
                raise StoreError(
                    f"the job {job!r} is being sent; wait for it, or stop its `batch` and workers"
                )


async def _warn_if_foreign(store: Store, account: str) -> bool:
    """Returns whether the store has any job."""
    accounts = {job.account for job in await store.jobs()}
    if accounts and account not in accounts:
        log.warning(
            "%s has no job of %s, only of %s; to take part, write the user, host and port as there",
            store.name,
            account,
            ", ".join(sorted(accounts)),
        )
    return bool(accounts)


async def _is_done(store: Store, account: str) -> bool:
    for job in await store.jobs():
        if job.account == account:
            progress = await store.progress(job.number)
            if progress.is_held or (job.fingerprint and (progress.pending or progress.flying)):
                return False
    return True
