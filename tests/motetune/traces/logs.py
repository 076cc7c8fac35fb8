"""Logs of several nodes, as different tools write them."""

import itertools
import json
from datetime import timedelta

from tests.motetune.traces.site import document, records, rows


def gateways(m):
    """Those that heard it, each with its own delay."""
    return [(name, 0.013 * i) for i, name in enumerate(("mast", "silo", "roof")) if (m.seq + i) % 3 or not i]


def fields(m):
    return ("temperature", m.temp), ("humidity", 40 + m.seq % 9), ("battery", 3.1)


def each(parts, line):
    return lambda m: "\n".join(line(m, *part) for part in parts(m))


def quoted(text):
    return '"' + text.replace('"', '""') + '"'


# These hold a counter, so they give each link's outcomes as well as each node's times.
COUNTED = {
    "source and destination": rows(
        "ts;Source;Destination;SeqNo", lambda m: f"{m.epoch};0x000{m.node};0x0000;{m.seq}"
    ),
    "a sink that names itself": rows("time,node,from,seq", lambda m: f"{m.iso},1,{m.node + 1},{m.seq}"),
    "German": rows(
        "Zeitpunkt;Gerät;Paketnummer;Temperatur",
        lambda m: (
            f"{m.at:%d.%m.%Y %H:%M:%S};{m.place};{m.seq:,};".replace(",", ".") + f"{m.temp}".replace(".", ",")
        ),
    ),
    "French": rows(
        "horodatage\tcapteur\tcompteur",
        lambda m: f"{m.at:%d/%m/%Y %H:%M:%S}\t{m.place}\t{m.seq:,}".replace(",", " "),
    ),
    "whole numbers as pandas writes them": rows("t,src,seq", lambda m: f"{m.epoch},{m.node}.0,{m.seq}.0"),
    "names that say nothing": rows("when,who,n,v", lambda m: f"{m.iso},{m.place},{m.seq},{m.temp}"),
    "no header": rows("", lambda m: f"{m.epoch} {-m.rssi} {m.node + 10} {m.seq} {m.temp}"),
    "no header, node by node": rows(
        "", lambda m: f"{m.stamp}.{m.ms % 1000:03} {m.seq} {m.node} {m.temp}", True
    ),
    "a database's own ids": lambda site: (
        "id,created_at,dev,msg_id\n"
        + "".join(f"{7 + row + row // 9},{m.stamp},{m.place},{m.seq}\n" for row, m in enumerate(site.heard))
    ),
    "a row for each gateway": rows(
        "received,dev_addr,gw,f_port,f_cnt",
        each(gateways, lambda m, name, late: f"{m.epoch + late:.3f},26011B0{m.node},{name},1,{m.seq}"),
    ),
    "a row for each field": rows(
        "time,node,seq,what,value",
        each(fields, lambda m, name, value: f"{m.iso},{m.node},{m.seq},{name},{value}"),
    ),
    "text with commas, last": rows(
        "time,node,text",
        lambda m: f"{m.epoch},{m.node},got packet {m.seq}, rssi {m.rssi}{', weak' * (m.seq % 3)}",
    ),
    "text with commas, in the middle": rows(
        "node,note,time,seq",
        lambda m: f"{m.node},{'fine, dry, calm' if m.seq % 4 else 'wet'},{m.iso},{m.seq}",
    ),
    "thousands with no quotes": rows(
        "time,node,seq,lux", lambda m: f"{m.iso},{m.node},{m.seq:,},{300 + m.rssi}"
    ),
    "quoted JSON in a column": rows(
        "time,topic,payload", lambda m: f"{m.iso},tele/{m.place},{quoted(m.payload)}"
    ),
    "bare JSON in a column": rows("time,payload,topic", lambda m: f"{m.iso},{m.payload},tele/{m.place}"),
    "lined up with spaces": rows(
        f"{'Time stamp':22}{'Node name':14}{'Seq no':9}RSSI",
        lambda m: f"{m.stamp:22}{m.place + ' left':14}{m.seq:<9}{m.rssi}",
    ),
    "lined up with tabs": rows(
        "Time\t\t\tMote\tSeq\t\tRSSI", lambda m: f"{m.stamp}\t{m.place}\t\t{m.seq}\t{m.rssi}"
    ),
    "R's row numbers": lambda site: (
        '"time" "node" "seq"\n'
        + "".join(f'"{row}" {m.epoch} "{m.place}" {m.seq}\n' for row, m in enumerate(site.heard, 1))
    ),
    "mosquitto_sub, epoch": rows("", lambda m: f"{m.epoch:.9f} site/{m.place}/up {m.payload}"),
    "mosquitto_sub, one level": rows("", lambda m: f"{m.iso} {m.place} {m.payload}"),
    "mosquitto_sub, semicolons": rows("", lambda m: f"{m.iso};site/{m.place};{m.payload}"),
    "mosquitto_sub, spaces in topics": rows(
        "", lambda m: f"{m.iso} z/Our {m.place} {json.dumps(json.loads(m.payload))}"
    ),
    "mosquitto_sub, JSON": records(
        lambda m: {"tst": m.iso, "topic": f"a/{m.place}", "qos": 0, "payload": m.payload}
    ),
    "Zigbee2MQTT 1": rows(
        "info  2024-03-18 05:59:00: Starting Zigbee2MQTT version 1.35.0",
        lambda m: (
            f"info  {m.stamp}: MQTT publish: topic 'zigbee2mqtt/Our {m.place}', payload '{m.payload}'"
            + f"\ninfo  {m.stamp}: MQTT publish: topic 'zigbee2mqtt/bridge/state', payload 'online'"
            * (m.seq % 20 == 0)
            + f"\nwarn  {m.stamp}: Failed to ping, will try again" * (m.seq % 9 == 0)
        ),
    ),
    "Python's logging": rows(
        "",
        lambda m: f"{m.stamp},{m.ms % 1000:03} - gw - INFO - Got from {m.place}7: seq={m.seq}, temp={m.temp}",
    ),
    "syslog": rows(
        "", lambda m: f"{m.at:%b %e %H:%M:%S} pi lora[412]: node {m.node} counter {m.seq} rssi {m.rssi}"
    ),
    "logfmt": rows(
        "", lambda m: f'time="{m.iso}" level=info msg="uplink, fine" dev_eui=02000a0{m.node} f_cnt={m.seq}'
    ),
    "InfluxDB's lines": rows(
        "", lambda m: f"air,site=a,sensor_id={m.place} temp={m.temp},seq={m.seq} {m.ms}000000"
    ),
    "Arduino's monitor": rows("", lambda m: f"{m.at:%H:%M:%S.%f}"[:-3] + f" -> {m.node},{m.seq},{m.temp}"),
    "Zephyr": rows(
        "",
        lambda m: (
            f"[{m.at:%H:%M:%S}.{m.ms % 1000:03},000] \x1b[0m<inf> app: src 0x000{m.node}, seq {m.seq}\x1b[0m"
        ),
    ),
    "a kernel's stamps": rows("", lambda m: f"[{m.elapsed:12.6f}] radio: Packet #{m.seq} from node {m.node}"),
    "Contiki's sink": rows(
        "",
        lambda m: (
            f"{timedelta(seconds=int(m.elapsed))}.{m.ms % 1000:03}\tID:1\t[INFO: App       ] "
            f"Received request 'hello {m.seq}' from fd00::20{m.node}:{m.node}:{m.node}:{m.node}"
        ),
    ),
    "IoT-LAB": rows(
        "1710741600.001;Aggregator started", lambda m: f"{m.epoch};m3-10{m.node};packet {m.seq}; ok"
    ),
    "a web server": rows(
        "",
        lambda m: (
            f'10.0.0.{m.node} - - [{m.at:%d/%b/%Y:%H:%M:%S} +0000] "POST /up seq={m.seq} HTTP/1.1" 200 2'
        ),
    ),
    "ChirpStack 4": records(
        lambda m: {
            "deduplicationId": f"{m.ms:x}",
            "time": m.iso,
            "deviceInfo": {"tenantName": "t", "deviceName": m.place, "devEui": f"0a0{m.node}"},
            "adr": True,
            "fCnt": m.seq,
            "fPort": 1,
            "confirmed": m.seq % 5 == 0,
            "rxInfo": [
                {"gatewayId": name, "uplinkId": m.ms % 9973, "nsTime": m.iso} for name, _ in gateways(m)
            ],
        }
    ),
    "keyed by node, in an envelope": document(
        lambda nodes: {
            "ok": 1,
            "data": {own[0].place: [{"t": m.epoch, "seq": m.seq} for m in own] for own in nodes},
        },
        indent=1,
    ),
    "keyed by node, in columns": document(
        lambda nodes: {
            own[0].place: {"time": [m.iso for m in own], "seq": [m.seq for m in own]} for own in nodes
        }
    ),
    "nodes that hold their readings": document(
        lambda nodes: [
            {
                "id": own[0].place,
                "last_seen": own[-1].iso,
                "readings": [{"at": m.ms, "seq": m.seq} for m in own],
            }
            for own in nodes
        ]
    ),
    "Firebase": document(
        lambda nodes: {
            "log": {own[0].place: {f"-N{m.ms:x}": {"ts": m.ms, "seq": m.seq} for m in own} for own in nodes}
        }
    ),
    "keyed by time": document(
        lambda nodes: {own[0].place: {m.iso: {"seq": m.seq} for m in own} for own in nodes}
    ),
    "InfluxDB's JSON": document(
        lambda nodes: {
            "results": [
                {
                    "series": [
                        {
                            "name": "air",
                            "tags": {"hut": own[0].place},
                            "columns": ["time", "seq"],
                            "values": [[m.iso, m.seq] for m in own],
                        }
                        for own in nodes
                    ]
                }
            ]
        }
    ),
    "pandas' columns": document(
        lambda nodes: {
            name: {str(row): getattr(m, key) for row, m in enumerate(itertools.chain(*nodes))}
            for name, key in (("time", "ms"), ("node", "place"), ("seq", "seq"))
        }
    ),
    "pandas' split": document(
        lambda nodes: {
            "columns": ["time", "node", "seq"],
            "index": list(range(sum(map(len, nodes)))),
            "data": [[m.ms, m.place, m.seq] for m in itertools.chain(*nodes)],
        }
    ),
    "jq's output": rows(
        "", lambda m: json.dumps({"time": m.iso, "mac": m.place, "sequence": m.seq}, indent=2)
    ),
    "a list left open": rows(
        "[", lambda m: json.dumps({"time": m.iso, "mac": m.place, "sequence": m.seq}) + ","
    ),
}

TIMED = {
    "entities": rows(
        "entity_id,state,last_changed", lambda m: f"sensor.{m.place}_temperature,{m.temp},{m.iso}", True
    ),
    "an entity for each field": rows(
        "entity_id,state,last_changed",
        each(fields, lambda m, name, value: f"sensor.{m.place}_{name},{value},{m.iso}"),
    ),
    "a topic for each field": rows(
        "", each(fields, lambda m, name, value: f"{m.iso} home/{m.place}/{name} {value}")
    ),
    "a sensor for each field": rows(
        "time,room,sensor,value", each(fields, lambda m, name, value: f"{m.stamp},{m.place},{name},{value}")
    ),
    "fields in unknown words": rows(
        "time,device,mita,arvo",
        each(fields, lambda m, name, value: f"{m.stamp},{m.place},x{name[::-1]},{value}"),
    ),
    "fields a moment apart": rows(
        "ts,device,key,value",
        each(
            lambda m: enumerate(fields(m)),
            lambda m, i, field: f"{m.ms + 40 * i},{m.place},{field[0]},{field[1]}",
        ),
    ),
    "fields that are not named": rows(
        "time,node,value", each(fields, lambda m, _, value: f"{m.iso},{m.node},{value}")
    ),
    "gateways and no counter": rows(
        "time,device,gateway,rssi",
        each(gateways, lambda m, name, late: f"{m.epoch + late:.3f},{m.place},{name},{m.rssi}"),
    ),
    "gateways and a message id": rows(
        "time,device,via,message_id",
        each(gateways, lambda m, name, late: f"{m.epoch + late:.3f},{m.place},{name},{m.ms:x}"),
    ),
    "InfluxDB's tables, with a tag": lambda site: (
        ",result,table,_time,_value,_field,_measurement,hut\n"
        + "".join(
            f",,{3 * own[0].node + field},{m.iso},{fields(m)[field][1]},{fields(m)[field][0]},air,{m.place}\n"
            for field in range(3)
            for own in site.by_node
            for m in own
        )
    ),
    "an id of any kind of thing": rows(
        "time,session_id,tank_id", lambda m: f"{m.iso},{m.ms // 10**6},{m.place}"
    ),
    "one topic, with ids in its payloads": rows(
        "", lambda m: f'{m.iso} rtl/events {{"id":{m.node},"t":{m.temp}}}'
    ),
    "one kind of device, with a topic each": rows("", lambda m: f'{m.iso} a/{m.place} {{"device":"esp32"}}'),
    "ESPHome": rows("", lambda m: f"[{m.at:%H:%M:%S}][D][sensor:094]: '{m.place}': Sending state {m.temp}"),
    "openHAB": rows(
        "", lambda m: f"{m.stamp}.000 [INFO ] [event] - Item '{m.place}' changed from {m.rssi % 5} to 3"
    ),
    "Cooja with the sink's lines": rows(
        "",
        lambda m: f"{m.iso}\tID:{m.node}\tSending request {m.seq}\n{m.iso}\tID:9\tReceived request {m.seq}",
    ),
    "numbered labels": rows("time,hive,kg", lambda m: f"{m.iso},hive-{m.node},{m.temp}"),
    "addresses with no header": rows("", lambda m: f"{m.stamp},A4:C1:38:00:11:0{m.node},{m.temp}"),
    "logs that were joined": rows("time,pond,depth", lambda m: f"{m.iso},{m.place},{m.temp}", True),
    "Cooja with spaces": rows(
        "", lambda m: f"{int(m.elapsed) // 60:02}:{m.elapsed % 60:06.3f} ID:{m.node} light is {-m.rssi}"
    ),
    "a source before the text": rows("", lambda m: f"{m.epoch} {m.node} read a value, {m.temp}"),
    "a topic and a number": rows("", lambda m: f"[{m.stamp}] farm/{m.place} {m.temp}"),
    "a topic among bars": rows("", lambda m: f"{m.stamp} | farm/{m.place} | t={m.temp}; h=40"),
    "a named topic": rows(
        "", lambda m: f"{m.at:%d/%m/%Y, %H:%M:%S} Topic: farm/{m.place}, Message: {m.temp}"
    ),
    "a broker's log": rows(
        "",
        lambda m: (
            f"{m.ms // 1000}: Received PUBLISH from {m.place}1 (d0, q0, 'farm/{m.place}', ... (4 bytes))"
        ),
    ),
    "rtl_433": records(
        lambda m: {
            "time": m.stamp,
            "model": "Acme-TH",
            "id": 40 + m.node,
            "channel": 1,
            "temperature_C": m.temp,
        }
    ),
    "lists of times": document(lambda nodes: {own[0].place: [m.epoch for m in own] for own in nodes}),
    "lists of elapsed times": document(
        lambda nodes: {own[0].place: [m.elapsed for m in own] for own in nodes}
    ),
    "Graphite": document(
        lambda nodes: [
            {"target": own[0].place, "datapoints": [[m.temp, int(m.epoch)] for m in own]} for own in nodes
        ]
    ),
    "Prometheus, two metrics": document(
        lambda nodes: {
            "data": {
                "result": [
                    {
                        "metric": {"__name__": name, "job": "j", "instance": f"{own[0].place}:9100"},
                        "values": [[m.epoch, "1"] for m in own],
                    }
                    for name in ("up", "heat")
                    for own in nodes
                ]
            }
        }
    ),
    "a series on each line": lambda site: "\n".join(
        json.dumps(
            {
                "metric": {"node": own[0].place},
                "values": [m.temp for m in own],
                "timestamps": [m.ms for m in own],
            }
        )
        for own in site.by_node
    ),
    "Home Assistant's API": document(
        lambda nodes: [
            [{"entity_id": f"sensor.{m.place}", "state": "on", "last_changed": m.iso} for m in own]
            for own in nodes
        ]
    ),
    "keyed by node, then field": document(
        lambda nodes: {
            own[0].place: {
                name: [{"ts": m.ms, "value": m.temp} for m in own] for name in ("temperature", "humidity")
            }
            for own in nodes
        }
    ),
}
