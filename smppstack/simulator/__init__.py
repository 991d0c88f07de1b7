"""An SMSC for tests, which delivers, limits and misbehaves as it is told.

`Simulation` is a `Service` for the server's `Smsc`, and `Behaviour` is what it has been told. `simulator`
puts it on ports, `embed` runs it for `sim://`, and fakes/ adds the vendors' web and mail interfaces.

- It uses the server only through its declared seams, and the server knows nothing of it.
- Every accepted part is in the `Ledger` before its answer is written, even if that answer is then lost.
- All chance comes from `seed`, and the simulation reads no clock, so a stepped run repeats exactly.
"""
