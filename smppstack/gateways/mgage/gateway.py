import logging
import secrets
from collections import OrderedDict
from functools import partial
from inspect import isawaitable
from typing import Any, Final

import anyio

from smppstack.client.handlers import belongs_on_loop
from smppstack.client.runtime import calendar
from smppstack.dialects.checks import blame
from smppstack.engine.courier import Accepted, Draft, Reply
from smppstack.gateways.base import WebGateway
from smppstack.gateways.callbacks import has_guard
from smppstack.gateways.mgage import replies, requests
from smppstack.gateways.mgage.deliveries import read_callback
from smppstack.gateways.mgage.drafting import Drafter, Submission
from smppstack.gateways.mgage.jobs import fates, submit_job
from smppstack.gateways.mgage.options import MgageOptions
from smppstack.gateways.mgage.polling import Poller
from smppstack.gateways.mgage.results import (
    Job,
    JobConfig,
    JobNotification,
    NumberInfo,
    ReceiptReport,
    Reports,
    StatusReport,
)
from smppstack.gateways.mgage.service import Service
from smppstack.gateways.web import Request, Response, plain_text
from smppstack.model.message import Message
from smppstack.model.settings import Settings

MAX_REMEMBERED: Final = 100_000

log = logging.getLogger("smppstack")


class Mgage(WebGateway[MgageOptions]):
    """Its requests raise `Refused`, `LoginError`, `ConnectError` or `ProtocolError`."""

    name = "mGage"
    _options_type = MgageOptions
    _path = "/wsgw"
    _profile = "mgage"
    # An account may cut a long text without a word, and a carrier may take 72 hours to report.
    _defaults = {"max_parts": 1, "ids": "same", "receipt_ttl": 270_000}  # noqa: RUF012
    _lacks = ("flash", "send_at", "valid_for", "encoding")
    _has_callbacks = True

    def __init__(self, settings: Settings, options: MgageOptions, path: str) -> None:
        super().__init__(settings, options, path)
        self._most_in_request = options.job_size
        self._drafter = Drafter(settings, options.single)
        self._service = Service(self._http, settings, options, self._url_path)
        self._poller = Poller(self._service, options.poll_interval)
        self._uses_reports = options.receipts == "report" or not (options.receipts or has_guard(options))
        self._reports: OrderedDict[str, Reports] = OrderedDict()

    async def check_number(
        self, number: str, *, device: bool = False, detailed: bool = True, soap: bool = False
    ) -> NumberInfo:
        """checkMobileNumber. What is wrong with the number is in the result's `error`."""
        with blame("number"):
            written = self._drafter.destination(number)
            if written[0] == "+" and len(written) == 11:
                raise ValueError("the lookup takes no +, and would read these 10 digits as North American")
        build = requests.check_number_soap if soap else requests.check_number
        read = partial(
            replies.read_number_soap if soap else replies.read_number, profile=self._settings.profile
        )
        return await self._service.ask(build(written.removeprefix("+"), bool(detailed), bool(device)), read)

    async def job_status(self, request_id: str) -> Job | None:
        """checkJobStatus: the answer that the job got, or None if mGage does not know it."""
        return await self._service.job_status(request_id)

    async def job_config(self) -> JobConfig:
        return await self._service.ask(requests.get_job_config(), replies.read_job_config)

    def reports_of(self, message_id: str) -> Reports | None:
        """For an id in `Result.ids`, if it is among this client's last 100,000."""
        return self._reports.get(message_id)

    async def status_report(self, url: str) -> StatusReport:
        return await self._service.status_report(url)

    async def receipt_report(self, url: str) -> ReceiptReport:
        """It is empty for an account whose receipts are pushed."""
        return await self._service.receipt_report(url)

    def _draft(self, message: Message, extra: dict[Any, Any]) -> Draft:
        return self._drafter.draft(message, extra)

    async def _send(self, drafts: list[Draft]) -> list[Reply]:
        first: Submission = drafts[0].payload
        if len(drafts) == 1 and first.route != "job":
            return [await self._send_single(drafts[0])]
        request_id = first.job_request_id or f"{calendar():%Y%m%d%H%M%S}{secrets.token_hex(16)}"
        job = await submit_job(self._service, request_id, drafts)
        if not isinstance(job, Job):
            return [job] * len(drafts)
        answers = await fates(self._service, job, drafts)
        ids = [one.ids[0] for one in answers if isinstance(one, Accepted)]
        self._remember(ids, job.reports, drafts[0].wants_receipt)
        return answers

    async def _send_single(self, draft: Draft) -> Reply:
        one: Submission = draft.payload
        if one.route == "soap":
            read = partial(replies.read_single_soap, profile=self._settings.profile)
            answer = await self._service.submit(requests.send_single_soap(one), read)
        else:
            answer = await self._service.submit(requests.send_single(one), replies.read_single)
        if not isinstance(answer, tuple):
            return answer
        self._remember([answer[0]], answer[1], draft.wants_receipt)
        return Accepted((answer[0],))

    def _remember(self, ids: list[str], reports: Reports, wants_receipts: bool) -> None:
        self._reports.update((one, reports) for one in ids if one)
        while len(self._reports) > MAX_REMEMBERED:
            self._reports.popitem(last=False)
        if ids and wants_receipts and self._uses_reports and self._wants_receipts:
            self._poller.watch(reports.receipt_url, len(ids))

    async def _run(self) -> None:
        if self._uses_reports and self._wants_receipts:
            await self._poller.run(self._deliver)

    def _why_no_receipts(self, can_be_called_back: bool) -> str | None:
        if not self._uses_reports:
            return super()._why_no_receipts(can_be_called_back)
        if not self._wants_receipts:
            return "mGage's receipt reports are read only for a handler; pass on_receipt, or set up callbacks"
        return None

    async def _callback(self, request: Request) -> Response:
        item = read_callback(request, self._settings)
        if isinstance(item, JobNotification):
            is_taken = await self._notify(item)
        else:
            (is_taken,) = await self._deliver([item])
        return plain_text("OK") if is_taken else plain_text("try again later", 503)

    async def _notify(self, notification: JobNotification) -> bool:
        if self._options.on_job is None:
            log.warning("job %r is finished, and there is no on_job to tell", notification.request_id[:64])
            return False
        call = partial(self._options.on_job, notification)
        try:
            returned = call() if belongs_on_loop(call.func) else await anyio.to_thread.run_sync(call)
            if isawaitable(returned):
                await returned
        except Exception:
            log.exception("on_job raised; mGage will send the notification again")
            return False
        return True
