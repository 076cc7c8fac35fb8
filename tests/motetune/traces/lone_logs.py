"""Logs of one node, with columns that could be mistaken for something else."""

import json

from tests.motetune.traces.logs import each, fields, gateways
from tests.motetune.traces.site import attempts, document, records, rows


def numbered(header, row):
    return lambda site: "\n".join([header, *(row(n, m) for n, m in enumerate(site.heard, 1))]).lstrip()


def stamped(spelling, delimiter=","):
    return rows(f"when{delimiter}grams", lambda m: f"{m.at.strftime(spelling)}{delimiter}{m.temp}")


LONE_LINKS = {
    "a constant flag": rows("crc_ok,result,counter", lambda m: f"1,success,{m.seq}"),
    "a flag of packets that came": rows("fcnt,ack,rssi", lambda m: f"{m.seq},{m.seq % 7 == 0},{m.rssi}"),
    "a door's state": rows("time,open,pkt", lambda m: f"{m.iso},{m.rssi % 2},{m.seq}"),
    "the receiver's own count": numbered("packet,counter,rssi", lambda n, m: f"{n},{m.seq},{m.rssi}"),
    "the receiver's own count, unnamed": numbered("", lambda n, m: f"{n} {-m.rssi} {m.seq}"),
    "Wireshark's numbers, filtered": numbered(
        '"No.","Time","Sequence Number"', lambda n, m: f'"{2 * n + n // 7}","{m.elapsed}","{m.seq % 256}"'
    ),
    "uptime beside it": rows("", lambda m: f"{int(m.elapsed)},{m.seq},{m.rssi}"),
    "a slow reading beside it": rows("", lambda m: f"{3300 - m.seq // 9}\t{m.seq}\t{int(m.temp * 10)}"),
    "a total beside it": rows("pulses,n", lambda m: f"{int(m.elapsed / 30)},{m.seq}"),
    "hexadecimal": rows("seq,rssi", lambda m: f"{m.seq:04X},{m.rssi}"),
    "hexadecimal with 0x": rows("", lambda m: f"RX seq=0x{m.seq % 256:02x} len=12"),
    "quoted thousands": rows("seq,rssi", lambda m: f'"{m.seq + 20_000:,}",{m.rssi}'),
    "thousands and cents": rows("seq;rssi", lambda m: f"{m.seq + 950:,.2f};{m.rssi}"),
    "Swiss thousands": rows("seq;rssi", lambda m: f"{m.seq + 950:,};{m.rssi}".replace(",", "'")),
    "written as fractions": rows("seq,rssi", lambda m: f"{m.seq:.3f},{m.rssi}"),
    "sorted by a reading": lambda site: (
        "elapsed,seq\n" + "".join(f"{m.elapsed},{m.seq}\n" for m in sorted(site.heard, key=lambda m: m.rssi))
    ),
    "four bits": rows("seq", lambda m: f"{m.seq % 16}"),
    "a payload with a prefix": rows("time,data", lambda m: f"{m.iso},PKT{m.seq:05}"),
    "a payload with no keys": rows("time,text", lambda m: f"{m.iso},{m.seq}/2000 at {m.temp}"),
    "a modem's reply": rows("", lambda m: f"+RCV=7,5,{m.seq},{m.rssi},40"),
    "a payload in JSON": records(lambda m: {"time": m.iso, "text": f"ping #{m.seq} of the day"}),
    "a list as the payload": rows("time;payload", lambda m: f"{m.iso};{m.temp},{m.seq},3.3"),
    "Arduino's LoRa example": rows(
        "LoRa Receiver", lambda m: f"Received packet 'hello {m.seq}' with RSSI {m.rssi}"
    ),
    "several lines to a packet": rows(
        "", lambda m: f"Received!\nData: Hello World! #{m.seq}\nRSSI: {m.rssi} dBm\nSNR: 9.5 dB"
    ),
    "ping": rows(
        "PING fd00::2: 56 data bytes",
        lambda m: f"64 bytes from fd00::2: icmp_seq={m.seq} ttl=64 time={m.temp} ms",
    ),
    "ping with timeouts": attempts(
        "",
        lambda m: (
            f"64 bytes from 10.0.0.2: icmp_seq={m.seq} time=3.{m.seq} ms"
            if m.came
            else f"Request timeout for icmp_seq {m.seq}"
        ),
    ),
    "both ends in one log": attempts(
        "", lambda m: f"{m.elapsed} TX seq={m.seq}" + f"\n{m.elapsed + 0.1:.3f} RX seq={m.seq}" * m.came
    ),
    "both ends in one table": attempts(
        "t,event,seq", lambda m: f"{m.epoch},send,{m.seq}" + f"\n{m.epoch},recv,{m.seq}" * m.came
    ),
    "words for outcomes": attempts("seq,what", lambda m: f"{m.seq},{'ok' if m.came else 'timeout'}"),
    "losses alone, in words": attempts("lost", lambda m: str(not m.came)),
    "a status that varies": attempts("time,port,status", lambda m: f"{m.iso},1,{'OK' if m.came else 'FAIL'}"),
    "no signal as zero": attempts("seq,rssi", lambda m: f"{m.seq},{m.rssi * m.came}"),
    "gateways that heard it": rows("fcnt,gateway", each(gateways, lambda m, name, _: f"{m.seq},{name}")),
    "a hopping channel": rows("seq,channel,rssi", lambda m: f"{m.seq},{11 + m.seq % 4},{m.rssi}"),
    "a changing parent": rows("src,dst,seq", lambda m: f"5,{1 + (m.rssi % 3 == 0)},{m.seq}"),
}

LONE_NODES = {
    **{
        spelling: stamped(spelling)
        for spelling in (
            *(
                "%Y-%m-%d_%H-%M-%S",
                "%Y_%m_%d_%H_%M_%S",
                "%Y%m%d_%H%M%S",
                "%Y%m%d-%H%M%S",
                "%Y.%m.%d-%H.%M.%S",
            ),
            *(
                "%d.%m.%Y %H.%M.%S",
                "%Y-%m-%dT%H%M%SZ",
                "%Y-%m-%d %Hh%Mm%Ss",
                "%Y-%m-%d-%H-%M-%S",
                "%d-%m-%Y_%H:%M:%S",
            ),
            *("%Y-%m-%d_%H.%M.%S.%f", "%Y-%m-%d %H:%M:%S:000", "%Y年%m月%d日 %H:%M:%S", "%m-%d %H:%M:%S.%f"),
        )
    },
    **{
        spelling: stamped(spelling, ";")
        for spelling in (
            *("IMG_%Y%m%d_%H%M%S.jpg", "%d%b%Y:%H:%M:%S", "%Y-%m-%d_%H-%M-%S_%f", "%Y%m%d%H%M%S000"),
            *("%Y:%m:%d %H:%M:%S", "%d. März %Y %H:%M:%S", "%d-%b-%Y_%H.%M.%S"),
        )
    },
    "a count in the payload that stands still": records(
        lambda m: {"time": m.iso, "count": m.seq // 2, "gateways": [{"id": m.rssi % 2}]}
    ),
    "rows that were copied": rows("time,v", each(gateways, lambda m, *_: f"{m.iso},{m.temp}")),
    "a second antenna, at times": rows(
        "time,aerial",
        each(
            lambda m: gateways(m)[: 1 + (m.seq % 2 == 0)],
            lambda m, name, late: f"{m.epoch + late:.3f},{name}",
        ),
    ),
    "dotted stamps among spaces": stamped("%Y-%m-%d %H.%M.%S", " "),
    "a date, then a dotted time": rows("date;time;v", lambda m: f"{m.at:%d.%m.%Y;%H.%M.%S};3"),
    "a column for each part": rows(
        "Year,Month,Day,Hour,Minute,Second", lambda m: f"{m.at:%Y,%-m,%-d,%-H,%-M,%-S}"
    ),
    "a unit on each time": rows("", lambda m: f"+{m.elapsed}s sent {m.temp}"),
    "a unit in the name": rows("Time (µs),v", lambda m: f"{m.elapsed * 1e6:.0f},3"),
    "a state": rows("time,door", lambda m: f"{m.iso},{['open', 'closed'][m.seq % 2]}"),
    "a level of logging": rows("", lambda m: f"{m.stamp} {['INFO', 'WARN'][m.seq % 9 == 0]} {m.payload}"),
    "one device's topics": records(
        lambda m: {"time": m.iso, "devEUI": "0a", "topic": f"app/{['up', 'status'][m.seq % 9 == 0]}"}
    ),
    "the gateway that was nearest": rows(
        "time,gateway_id,sf", lambda m: f"{m.iso},gw-{m.rssi % 3},SF{7 + m.rssi % 2}"
    ),
    "a small reading": rows("", lambda m: f"{m.epoch},{m.rssi % 4},{m.temp}"),
    "a count that stands still": rows("time,counter", lambda m: f"{m.iso},{m.seq // 3}"),
    "a row for each field": rows(
        "time,name,value", each(fields, lambda m, name, value: f"{m.stamp},{name},{value}")
    ),
    "a clock that was not set": rows("time,v\n2000-01-01 00:00:04,1", lambda m: f"{m.stamp},{m.temp}"),
    "a time within the message": rows(
        "", lambda m: f"{m.epoch} a/b " + json.dumps({"time": f"2001-01-01T00:00:{m.seq % 60:02}"})
    ),
    "keyed by field": document(
        lambda nodes: {
            name: [{"ts": m.ms, "value": "1"} for m in nodes[0]] for name in ("temperature", "humidity")
        }
    ),
    "keyed by day": document(
        lambda nodes: {
            "2024-03-18": [m.iso for m in nodes[0][:50]],
            "2024-03-19": [m.iso for m in nodes[0][50:]],
        }
    ),
    "pages": document(
        lambda nodes: [
            {"items": [{"time": m.iso} for m in nodes[0][at : at + 25]]} for at in range(0, len(nodes[0]), 25)
        ]
    ),
    "long lists within records": document(
        lambda nodes: [{"time": m.iso, "bytes": [1] * 200} for m in nodes[0]]
    ),
    "columns as lists": document(
        lambda nodes: {"values": [[m.ms for m in nodes[0]], [m.temp for m in nodes[0]]]}
    ),
}
