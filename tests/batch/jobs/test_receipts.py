import anyio
import pytest

from smppstack import Message, connect
from smppstack.batch import listen, open_job, read_store, work
from smppstack.smpp import Pdu
from tests.support.jobs import write_list
from tests.support.smsc import scripted_smsc, until

pytestmark = pytest.mark.anyio

FAULTS = "early_receipt=0.3,double_receipt=0.3,other_bind=0.5,reorder=0.3"
FAILS = "447700900007"
LINES = ("to,text,ref", *(f"+4477009000{n:02},{'word ' * (1 + n % 2 * 40)},r{n}" for n in range(20)))
STATES = ["delivered"] * 7 + ["undeliverable"] + ["delivered"] * 12


def smsc_with(protocol, **options):
    return pytest.param(protocol, marks=pytest.mark.smsc(outcomes={FAILS: "undeliverable"}, **options))


def receipt(message_id, state="DELIVRD"):
    return f"id:{message_id} stat:{state} err:007".encode()


@pytest.mark.parametrize(
    "protocol",
    [
        smsc_with("smpp", faults=FAULTS + ",dialects=0.5"),
        smsc_with("smpp", faults=FAULTS, ids="hex-dec"),
        smsc_with("smpp", faults=FAULTS, ids="dec-hex"),
        smsc_with("ucp", faults=FAULTS),
    ],
)
async def test_receipts_that_come_early_twice_or_in_another_base(send, smsc, protocol):
    summary, rows = await send(*LINES, url=smsc.url_for(protocol), binds=2, run={"wait": 20})
    assert [row.state for row in rows] == STATES
    assert (summary.states, summary.awaiting) == ({"delivered": 19, "undeliverable": 1}, 0)


@pytest.mark.parametrize("protocol", [smsc_with("smpp", ids="hex-dec")])
async def test_a_later_listener_matches_them_and_keeps_all_else(send, smsc, store, protocol):
    summary, _ = await send(*LINES, bind="transmitter")
    assert summary.awaiting == 20
    async with connect(smsc.url, bind="transmitter") as client:
        await client.send(Message("+447700900999", "Another program's", receipt=True))
    smsc.send_inbound("user", Message("12345", "STOP", sender="+447700900001"))
    heard = []
    await listen(
        store,
        smsc.url,
        on_receipt=heard.append,
        on_inbound=heard.append,
        until=lambda _: until(lambda: len(heard) == 32),
    )
    assert sorted(one.part for one in heard if getattr(one, "ref", None) == "r1") == [1, 2]
    async with read_store(store) as reader:
        (job,) = await reader.jobs()
        assert [row.state async for row in reader.rows(job)] == STATES
        assert [one["text"] async for one in reader.inbound()] == ["STOP"]
        assert [one["recipient"] async for one in reader.unmatched()] == ["447700900999"]


async def test_a_receipt_is_acknowledged_once_stored_and_a_stranger_stays_with_the_smsc(
    store, tmp_path, caplog
):
    (file := tmp_path / "list.csv").write_text("to,text\n+447700900123,Hi")
    async with scripted_smsc() as smsc:

        async def answer(submit):
            await smsc.deliver(receipt("stranger"), esm_class=4)
            await smsc.deliver(receipt("ours", "ENROUTE"), esm_class=4)
            await smsc.deliver(receipt("ours", "UNDELIV"), esm_class=4)
            await smsc.deliver(receipt("ours"), esm_class=4)
            await smsc.write(Pdu("submit_sm_resp", sequence=submit.sequence, message_id="ours"))

        async def look(response):
            if response.sequence == 3:
                async with read_store(store) as reader:
                    stored.extend([(row.state, row.receipt_error) async for row in reader.rows(job.name)])

        stored = []
        smsc.on = {"submit_sm": answer, "deliver_sm_resp": look}
        async with open_job(file, smsc.url, store=store) as job:
            assert (await job.run(wait=10)).states == {"undeliverable": 1}
    assert stored == [("undeliverable", "007")]
    assert {pdu.sequence: pdu.status for pdu in smsc.all("deliver_sm_resp")} == {1: 0x64, 2: 0, 3: 0, 4: 0}
    assert [record.exc_info for record in caplog.records] == [None]


@pytest.mark.smsc(faults="early_receipt=0.5,other_bind=1", latency_ms=5)
async def test_a_receipt_that_reaches_another_worker_before_its_ids_are_stored(redis, smsc, tmp_path, caplog):
    async with anyio.create_task_group() as tasks:
        tasks.start_soon(work, redis.url, smsc.url)
        tasks.start_soon(listen, redis.url, smsc.url)
        async with open_job(write_list(tmp_path / "list.csv", 300), smsc.url, store=redis.url) as job:
            assert (await job.run(wait=20)).states == {"delivered": 300}
        tasks.cancel_scope.cancel()
    assert "matches no row" not in caplog.text


async def test_an_id_that_every_row_has_matches_no_row_of_another_number(store, tmp_path):
    async with scripted_smsc() as smsc:

        async def answer(submit):
            await smsc.write(Pdu("submit_sm_resp", sequence=submit.sequence, message_id="same"))

        async def report(numbers, state):
            for n in numbers:
                fields = {"source_addr": f"44770{n:07d}", "short_message": receipt("same", state)}
                await smsc.write(Pdu("deliver_sm", sequence=n + 1, esm_class=4, **fields))
            await until(
                lambda: {n + 1 for n in numbers} <= {one.sequence for one in smsc.all("deliver_sm_resp")}
            )

        async def deliver(_):
            await report(range(1, 64), "DELIVRD")
            await report([0], "UNDELIV")

        smsc.on["submit_sm"] = answer
        async with open_job(write_list(tmp_path / "list.csv", 65), smsc.url, store=store) as job:
            await job.run()
        await listen(store, smsc.url, until=deliver)
    async with read_store(store) as reader:
        assert [row.state async for row in reader.rows(job.name)] == [None, *["delivered"] * 63, None]
