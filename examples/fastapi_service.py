"""A web service that sends SMS over one long-lived client.

SMPPSTACK_URL=smpp://user:secret@host:2775 uvicorn fastapi_service:app
"""

import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI, HTTPException
from pydantic import BaseModel

from smppstack import Message, Outcome, Receipt, connect

# A real service keeps this in its database.
states: dict[str, str] = {}


class Text(BaseModel):
    to: str
    text: str


async def save(receipt: Receipt) -> None:
    if receipt.ref is not None and receipt.message_state is not None:
        states[receipt.ref] = receipt.message_state


@asynccontextmanager
async def lifespan(app: FastAPI) -> AsyncIterator[None]:
    async with connect(os.environ.get("SMPPSTACK_URL", "sim://"), on_receipt=save) as app.state.sms:
        yield


app = FastAPI(lifespan=lifespan)


@app.put("/texts/{key}")
async def send(key: str, text: Text) -> dict[str, str]:
    """The caller's key makes a repeated request harmless."""
    if key not in states:
        states[key] = "sending"
        result = await app.state.sms.send(Message(text.to, text.text, receipt=True, ref=key, deadline=20))
        if result.outcome in (Outcome.NOT_SENT, Outcome.REFUSED):
            del states[key]
            raise HTTPException(422, str(result.error))
        # The receipt may have come first.
        if states[key] == "sending":
            states[key] = result.outcome
    return {"state": states[key]}
