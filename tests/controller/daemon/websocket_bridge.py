"""A program that puts a broker behind a WebSocket, with each packet in one frame, however large."""

import socket
import sys
import threading

from websockets.sync.server import serve


def pass_packets(broker, client):
    while packet := broker.read(2):
        while packet[-1] & 0x80:
            packet += broker.read(1)
        length = sum((byte & 0x7F) << 7 * place for place, byte in enumerate(packet[1:]))
        client.send(packet + broker.read(length))


def bridge(client):
    with socket.create_connection(("127.0.0.1", int(sys.argv[2]))) as broker:
        threading.Thread(target=pass_packets, args=(broker.makefile("rb"), client), daemon=True).start()
        for data in client:
            broker.sendall(data)


if __name__ == "__main__":
    serve(bridge, "127.0.0.1", int(sys.argv[1]), subprotocols=["mqtt"]).serve_forever()
