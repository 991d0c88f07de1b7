"""From the model to the wire and back: what the protocols share, and a folder for each.

`base.py` declares what the engine needs. A protocol's folder gives it in three parts: `framing` numbers
and answers requests, `outbound` turns a `Message` into the bodies of its submits, and `inbound` turns a
delivery into a `ParsedReceipt` or a `Fragment`. Its `dialect` joins them, and says what each status means.

- Strict in what it writes: a message that cannot go as it is raises `InvalidMessage`, naming the field.
  Text is never changed or cut.
- Tolerant in what it reads: a delivery that cannot be read is `Unusable`. The link survives it.
- No vendor is named here. What differs among them comes from the account's profile.
- A short cut for the commonest case gives just what the general path would.
"""
