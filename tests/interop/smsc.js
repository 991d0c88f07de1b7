// An SMSC on the npm package `smpp`. It answers with a hex id, reports with a decimal one, and sends
// each part back as an inbound message, written anew from the text that it read.
const smpp = require("smpp");

let last = 0xa0;
const server = smpp.createServer((session) => {
  session.on("error", () => {});
  session.on("bind_transceiver", (pdu) =>
    session.send(pdu.response(pdu.password === "secret" ? {} : { command_status: smpp.ESME_RINVPASWD })));
  session.on("unbind", (pdu) => session.send(pdu.response()));
  session.on("submit_sm", (pdu) => {
    const id = ++last;
    const back = { source_addr: pdu.destination_addr, source_addr_ton: 1, destination_addr: pdu.source_addr };
    session.send(pdu.response({ message_id: id.toString(16).toUpperCase() }));
    session.deliver_sm({ ...back, esm_class: 4, short_message: `id:0000${id} stat:DELIVRD err:000` });
    const echo = { ...back, data_coding: pdu.data_coding, esm_class: pdu.esm_class };
    const { udh, message } = pdu.short_message;
    if (pdu.message_payload) echo.message_payload = pdu.message_payload.message;
    else if (udh) {
      const header = Buffer.concat([Buffer.from([udh[0].length]), udh[0]]);
      const content = smpp.encodings[pdu.data_coding ? "UCS2" : "ASCII"].encode(message);
      echo.short_message = Buffer.concat([header, content]);
    } else echo.short_message = message;
    for (const tag of ["sar_msg_ref_num", "sar_total_segments", "sar_segment_seqnum"])
      if (tag in pdu) echo[tag] = pdu[tag];
    session.deliver_sm(echo);
    console.log(JSON.stringify(pdu.message_payload ? pdu.message_payload.message : message));
  });
});
server.listen(0, "127.0.0.1", () => console.log(server.address().port));
